"""The ROS 2 nodes. They convert messages and hold no mathematics; nothing else imports rclpy."""
