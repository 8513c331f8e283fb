"""The one pipeline behind the nodes, `locate` and `Locator`. It needs no ROS."""
