# What the charging bridges of an open fleet remember for a robot.

string robot
uint64 epoch     # until the robot's bridge follows a later commit than this,
float64 most     # the robot draws no more watts than this
float64 arrived  # on the fleet's clock; infinite if that is not known
