# Takes the include folders that match a pattern out of what a target passes on.
function(drop_includes target pattern)
  get_property(folders TARGET ${target} PROPERTY INTERFACE_INCLUDE_DIRECTORIES)
  if(folders MATCHES ${pattern})
    list(FILTER folders EXCLUDE REGEX ${pattern})
    set_property(TARGET ${target} PROPERTY INTERFACE_INCLUDE_DIRECTORIES ${folders})
  endif()
endfunction()

# Generates the project's msg/*.msg. The arguments are the packages that they use.
macro(generate_messages)
  # The ROS wheels export folders of the machine that built them, which CMake refuses.
  get_directory_property(imported IMPORTED_TARGETS)
  list(FILTER imported INCLUDE REGEX "__rosidl_generator_py$")
  foreach(target ${imported})
    drop_includes(${target} "/opt/python/cp")
  endforeach()

  file(GLOB messages RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS msg/*.msg)
  rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES ${ARGN})

  # CMake also refuses to export numpy's folder from a virtual environment in the checkout.
  if(TARGET ${PROJECT_NAME}__rosidl_generator_py)
    drop_includes(${PROJECT_NAME}__rosidl_generator_py "/site-packages/numpy/")
  endif()
endmacro()
