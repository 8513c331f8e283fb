# Only setup.py builds this, and only if ROS has no tf2_msgs of its own.
cmake_minimum_required(VERSION 3.21)
project(tf2_msgs)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
include(../generate_messages.cmake)
generate_messages(geometry_msgs)
ament_package()
