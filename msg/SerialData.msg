# Bytes as a radio sent them, so that a recording can be decoded anew.

std_msgs/Header header  # stamp: when they arrived
uint8[] data
