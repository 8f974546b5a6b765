<?xml version="1.0"?>
<package format="3">
  <name>tf2_msgs</name>
  <version>0.0.0</version>
  <description>The message type of /tf, for the tests of the bridge</description>
  <maintainer email="vinsd@example.invalid">vinsd</maintainer>
  <license>Unspecified</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
