# A player of an open fleet that is away, and what the rest leave for it.

string name
string rule         # hold or release
float64[] x         # what the others' costs read: its held decision, or its fallback
float64[] reserved  # its use of each row, in the order of Members.rows
