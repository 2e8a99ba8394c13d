"""How much a file may ask for."""

MOST_BYTES = 64 * 2**20  # of any one file
MOST_VALUES = 10_000_000  # with every alias written out, and every data file read in
MOST_DEPTH = 32
MOST_PLAYERS = 100_000
MOST_ROWS = 10_000
MOST_SIZE = 10_000  # of one player's decision
MOST_ENTRIES = 50_000_000  # in all the dense arrays that a file implies
LARGEST = 1e100  # so that squares and products stay finite
