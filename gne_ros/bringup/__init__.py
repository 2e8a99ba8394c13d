"""Which process runs which nodes, and how a fleet is run on one machine."""
