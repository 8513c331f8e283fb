# Makes this ament behave as releases after Kilted do, which install rosidl's empty __init__.py from
# within ament_package(). Give this file as CMAKE_PROJECT_INCLUDE.
if(NOT COMMAND ament_package)
  list(APPEND AMENT_EXTENSIONS_ament_package "late_init:${CMAKE_CURRENT_LIST_FILE}")
else()
  file(WRITE "${CMAKE_BINARY_DIR}/late/__init__.py" "")
  install(FILES "${CMAKE_BINARY_DIR}/late/__init__.py"
    DESTINATION "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}")
endif()
