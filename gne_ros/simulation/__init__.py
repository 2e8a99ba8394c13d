"""The players in one process, without ROS: on a perfect network or a faulty one."""
