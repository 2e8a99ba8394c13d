# What a charging bridge of an open fleet says to all the others. Powers are in watts.

string game
string robot
uint64 session    # drawn when the bridge starts
uint64 version    # rises whenever the bridge speaks
uint64 origin     # of its player's last Occupancy,
uint64 view       # and that one's number
float64 clock     # seconds since the fleet's first time slot began

float64 reserved  # the robot draws no more than this
float64 setpoint  # what the robot has been told to draw
float64 wanted    # what its plan gives it in this slot
float64 limit     # the site limit that it follows; infinite before its first commit
bool stuck        # the robot has long failed to confirm a lower setpoint

uint64 request    # names its newest request
bool asking       # it waits for the answers, to take more
uint64[] answers  # the others' newest requests that it has heard
Pledge[] pledges  # its own, and those that it keeps for others
string[] strays   # robots that still draw power, and are not in its Occupancy
