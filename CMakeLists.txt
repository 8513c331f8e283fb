# The one build. colcon runs it directly, and pip through setup.py.
cmake_minimum_required(VERSION 3.21)
project(sdstwr_localization)

option(WITH_ROS "Build the messages and install the nodes, besides the Python package" ON)

if(WITH_ROS)
  find_package(ament_cmake REQUIRED)
  find_package(ament_cmake_python REQUIRED)
  find_package(rosidl_default_generators REQUIRED)
  find_package(builtin_interfaces REQUIRED)
  find_package(geometry_msgs REQUIRED)
  find_package(std_msgs REQUIRED)
  include(cmake/generate_messages.cmake)
  generate_messages(builtin_interfaces geometry_msgs std_msgs)
  ament_get_python_install_dir(python_dir)
else()
  set(python_dir ${PYTHON_INSTALL_DIR})
endif()

set(kernel_source ${CMAKE_CURRENT_SOURCE_DIR}/${PROJECT_NAME}/kernel.pyx)
find_package(Python3 REQUIRED COMPONENTS Interpreter Development.Module)
file(GLOB_RECURSE kernel_parts CONFIGURE_DEPENDS ${PROJECT_NAME}/estimation/kernel/*.pxi)
add_custom_command(OUTPUT kernel.c DEPENDS ${kernel_source} ${kernel_parts}
  COMMAND Python3::Interpreter -m cython ${kernel_source} -o kernel.c)
Python3_add_library(kernel MODULE WITH_SOABI kernel.c)
target_compile_options(kernel PRIVATE -O3)  # colcon sets no build type
install(TARGETS kernel DESTINATION ${python_dir}/${PROJECT_NAME})

if(WITH_ROS)
  install(PROGRAMS scripts/serial_bridge scripts/ranging scripts/localization scripts/simulator
    scripts/ekf_starter
    DESTINATION lib/${PROJECT_NAME})
  install(PROGRAMS scripts/sdstwr DESTINATION bin)
  install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME}
    PATTERN "__pycache__" EXCLUDE)

  if(BUILD_TESTING)
    find_package(ament_cmake_pytest REQUIRED)
    ament_add_pytest_test(pytest test TIMEOUT 1800 WORKING_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}
      APPEND_ENV PYTHONPATH=${CMAKE_CURRENT_SOURCE_DIR}/benchmarks)  # for pytest 6, as on Humble
  endif()

  ament_export_dependencies(rosidl_default_runtime)
  ament_package()
endif()

# rosidl_generate_interfaces has called ament_python_install_package, and up to Kilted a second call
# is an error. So our modules join its folder. They come last, for our __init__.py to replace its
# empty one, which later releases install from within ament_package().
install(DIRECTORY ${PROJECT_NAME}/ DESTINATION ${python_dir}/${PROJECT_NAME}
  PATTERN "__pycache__" EXCLUDE
  PATTERN "*.so" EXCLUDE)
# For reading and writing bags without ROS.
install(DIRECTORY msg/ DESTINATION ${python_dir}/${PROJECT_NAME}/files/bags/definitions)
