# The one build of the package: colcon runs it against a ROS 2 install, setup.py against the ROS 2 wheels.
cmake_minimum_required(VERSION 3.20)
project(gne_ros C CXX)

if("$ENV{ROS_DISTRO}" MATCHES "^(ardent|bouncy|crystal|dashing|eloquent|foxy|galactic|humble|iron)$")
  message(FATAL_ERROR "ROS 2 $ENV{ROS_DISTRO} is too old: gne_ros needs Jazzy or later.")
endif()

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)

# rosidl empties this file at every configure. After `--symlink-install` it can be a link to our source.
file(REMOVE "${CMAKE_CURRENT_BINARY_DIR}/rosidl_generator_py/${PROJECT_NAME}/__init__.py")

file(GLOB interfaces CONFIGURE_DEPENDS RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" msg/*.msg srv/*.srv)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES builtin_interfaces)

# The wheels' Python bindings name include folders of the machine that built them, which CMake refuses.
get_directory_property(bindings IMPORTED_TARGETS)
list(FILTER bindings INCLUDE REGEX "__rosidl_generator_py$")
set_property(TARGET ${bindings} PROPERTY INTERFACE_INCLUDE_DIRECTORIES "")

# Our Python code joins the generated package. It must come second, to replace the empty __init__.py.
set(package_dir "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}")
set(no_caches PATTERN "__pycache__" EXCLUDE PATTERN "*.pyc" EXCLUDE)
install(DIRECTORY gne_ros/ DESTINATION "${package_dir}" ${no_caches})

# The code finds config/ inside its package, with no ROS import; ROS tools look under share/.
install(DIRECTORY config DESTINATION "${package_dir}" ${no_caches})
install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} ${no_caches})
install(PROGRAMS scripts/gne DESTINATION lib/${PROJECT_NAME})

ament_export_dependencies(rosidl_default_runtime)
ament_package()
