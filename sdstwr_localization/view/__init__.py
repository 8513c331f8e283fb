"""The live page: a board that a source fills, and a server that shows it. It needs no ROS."""
