"""What a bridge decides for its robot, with no ROS and no clock. The nodes bring readings and the time."""
