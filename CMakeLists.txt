cmake_minimum_required(VERSION 3.16)
project(dsr_ros)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)  # unoptimised, the generated code is slow to pass large arrays
endif()

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)

file(GLOB messages RELATIVE ${PROJECT_SOURCE_DIR} CONFIGURE_DEPENDS msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES builtin_interfaces geometry_msgs std_msgs)

# CMake refuses to export numpy's headers from a virtual environment inside the checkout, such as that of ./run.
if(TARGET ${PROJECT_NAME}__rosidl_generator_py)
  get_target_property(headers ${PROJECT_NAME}__rosidl_generator_py INTERFACE_INCLUDE_DIRECTORIES)
  if(headers)
    list(TRANSFORM headers REPLACE "^(/.+)$" "$<BUILD_INTERFACE:\\1>")
    set_target_properties(${PROJECT_NAME}__rosidl_generator_py PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${headers}")
  endif()
endif()

# The generator has claimed the Python package's name, so ament_python_install_package cannot be used.
install(DIRECTORY dsr_ros DESTINATION ${PYTHON_INSTALL_DIR} PATTERN __pycache__ EXCLUDE PATTERN *.pyc EXCLUDE)
install(DIRECTORY config msg DESTINATION ${PYTHON_INSTALL_DIR}/dsr_ros/share)
install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)

install(PROGRAMS scripts/dsr DESTINATION bin)
install(PROGRAMS scripts/dsr DESTINATION lib/${PROJECT_NAME})
foreach(node tracker_node host_node dsr_node output_node monitor_node example_planner example_host composed)
  install(PROGRAMS scripts/node DESTINATION lib/${PROJECT_NAME} RENAME ${node})
endforeach()

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  ament_add_pytest_test(pytest test TIMEOUT 1800)
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
