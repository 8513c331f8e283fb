# The ROS wheels on PyPI export include folders of the machine that built them, which CMake refuses.
# Include this after the last find_package. It does nothing in a ROS installation.
get_directory_property(imported IMPORTED_TARGETS)
list(FILTER imported INCLUDE REGEX "__rosidl_generator_py$")
foreach(target ${imported})
  get_target_property(folders ${target} INTERFACE_INCLUDE_DIRECTORIES)
  if(folders MATCHES "/opt/python/cp")
    list(FILTER folders EXCLUDE REGEX "^/opt/python/cp")
    set_property(TARGET ${target} PROPERTY INTERFACE_INCLUDE_DIRECTORIES ${folders})
  endif()
endforeach()
