"""The robot's frames, mounts and odometry."""
