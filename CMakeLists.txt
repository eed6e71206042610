cmake_minimum_required(VERSION 3.16)
project(trafftrack_ros)

option(MESSAGES_ONLY "Leave the Python sources in the checkout, as `make setup` does" OFF)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
set(message_packages builtin_interfaces geometry_msgs sensor_msgs std_msgs)
foreach(package ${message_packages})
  find_package(${package} REQUIRED)
endforeach()

file(GLOB messages RELATIVE ${PROJECT_SOURCE_DIR} CONFIGURE_DEPENDS msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES ${message_packages})

if(NOT MESSAGES_ONLY)
  # Not ament_python_install_package: the message generator has called it already, for a package of this name.
  install(DIRECTORY ${PROJECT_NAME}/ DESTINATION ${PYTHON_INSTALL_DIR}/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)
  install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)
  install(FILES ${PROJECT_NAME}/nodes/client/shared_memory.xml ${PROJECT_NAME}/nodes/client/shared_memory_local.xml
    DESTINATION share/${PROJECT_NAME}/config)
  foreach(node segmentation initialization tracking fusion traffic views player all_nodes)
    configure_file(tools/node.in ${PROJECT_BINARY_DIR}/nodes/${node} @ONLY)
    install(PROGRAMS ${PROJECT_BINARY_DIR}/nodes/${node} DESTINATION lib/${PROJECT_NAME})
  endforeach()
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
