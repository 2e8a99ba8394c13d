# A member of an open fleet, or an absentee.

string name
string rule   # empty for a member; else hold or release
uint64 epoch  # of the last commit that it was in
float64 peak  # the most of any one row that a commit has given it, since it came or was last removed
