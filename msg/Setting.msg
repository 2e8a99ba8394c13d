# One value of a live change.

string key        # such as cost.c, cost.params.weight, set.upper, share.<row> or bound.<row>
float64[] values  # one number, a vector, or a matrix row by row
