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
if(NOT AMENT_CMAKE_SYMLINK_INSTALL)  # a node cannot write under /opt, and would compile itself at every start
  install(CODE "execute_process(COMMAND \"${Python3_EXECUTABLE}\" -m compileall -q
    \"\$ENV{DESTDIR}\${CMAKE_INSTALL_PREFIX}/${PYTHON_INSTALL_DIR}/dsr_ros\")")
endif()
install(DIRECTORY config msg resource DESTINATION ${PYTHON_INSTALL_DIR}/dsr_ros/share)
install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)

install(PROGRAMS scripts/dsr DESTINATION bin)
install(PROGRAMS scripts/dsr DESTINATION lib/${PROJECT_NAME})
foreach(node tracker_node host_node dsr_node output_node monitor_node example_planner example_driver example_host composed)
  install(PROGRAMS scripts/node DESTINATION lib/${PROJECT_NAME} RENAME ${node})
endforeach()

# risk.hpp, for C++ planners: target_link_libraries(planner dsr_ros::risk ${dsr_ros_TARGETS})
add_library(risk INTERFACE)
target_compile_features(risk INTERFACE cxx_std_17)
target_include_directories(risk INTERFACE
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:include/${PROJECT_NAME}>)
install(DIRECTORY include/ DESTINATION include/${PROJECT_NAME})
install(TARGETS risk EXPORT export_risk)
ament_export_targets(export_risk)

# The critic, only where Nav2's MPPI controller is installed.
if(NOT "$ENV{DSR_WITH_NAV2}" STREQUAL "0")
  find_package(nav2_mppi_controller QUIET)
endif()
if(nav2_mppi_controller_FOUND)
  find_package(pluginlib REQUIRED)
  rosidl_get_typesupport_target(own_messages ${PROJECT_NAME} rosidl_typesupport_cpp)
  add_library(dsr_people_critic SHARED src/people_critic.cpp)
  target_compile_options(dsr_people_critic PRIVATE -O3)  # it runs inside the control loop, whatever the build type
  # MPPI unloads its critics on cleanup, while the executor still refers to this one's subscriptions.
  target_link_options(dsr_people_critic PRIVATE $<$<PLATFORM_ID:Linux>:LINKER:-z,nodelete>)
  target_link_libraries(dsr_people_critic risk ${own_messages} pluginlib::pluginlib)
  if(TARGET nav2_mppi_controller::mppi_controller)
    target_link_libraries(dsr_people_critic nav2_mppi_controller::mppi_controller)
  else()  # up to Jazzy it exports no target, nor its need of xtensor
    find_package(xtensor REQUIRED)
    ament_target_dependencies(dsr_people_critic nav2_mppi_controller)
    target_link_libraries(dsr_people_critic xtensor)
  endif()
  install(TARGETS dsr_people_critic LIBRARY DESTINATION lib)
  pluginlib_export_plugin_description_file(nav2_mppi_controller resource/critics.xml)
else()
  message(STATUS "nav2_mppi_controller is not installed, or DSR_WITH_NAV2 is 0, so PeopleCritic is not built")
endif()

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  ament_add_pytest_test(pytest test TIMEOUT 1800)
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
