"""ROS messages to and from the core's types, for rclpy and rosbags alike. It imports neither."""
