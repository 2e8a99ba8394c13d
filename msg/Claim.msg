# What one charging bridge says of itself. Powers are in watts.

string robot
uint64 session     # drawn when the bridge starts
uint64 version     # rises whenever the bridge speaks
uint64[] replaces  # earlier sessions of the same robot's bridge

float64 reserved   # the robot draws no more than this
float64 setpoint   # what the robot has been told to draw
float64 wanted     # what its plan gives it in this slot
float64 limit      # the site limit in its last commit; infinite before the first
bool stuck         # the robot has long failed to confirm a lower setpoint

uint64 lap         # which request for signatures this is; 0 is the roll call after a start
bool open          # the bridge waits for signatures
string[] signers   # the bridges that have seen this lap
