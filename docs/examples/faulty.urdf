<?xml version="1.0"?>
<!-- The arm of the walk-through. It has a defect, a slip, and something that engines misread. -->
<robot name="faulty">
  <link name="world"/>
  <link name="turret">
    <inertial>
      <origin xyz="0 0 0.1"/><mass value="2.4"/>
      <inertia ixx="0.0102" iyy="0.0102" izz="0.0043" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><origin xyz="0 0 0.1"/><geometry><cylinder radius="0.06" length="0.2"/></geometry></visual>
  </link>
  <link name="upper_arm">
    <inertial>
      <origin xyz="0.175 0 0"/><mass value="1.8"/>
      <inertia ixx="0.0189" iyy="0.0189" izz="0.0011" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><origin xyz="0.175 0 0"/><geometry><box size="0.35 0.06 0.06"/></geometry></visual>
  </link>
  <link name="forearm">
    <inertial>
      <origin xyz="0.14 0 0"/><mass value="1.1"/>
      <inertia ixx="0.0004" iyy="0.0074" izz="0.0074" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><origin xyz="0.14 0 0"/><geometry><box size="0.28 0.045 0.045"/></geometry></visual>
  </link>
  <link name="flange"/>
  <joint name="pan" type="revolute">
    <parent link="world"/><child link="turret"/><axis xyz="0 0 1"/>
    <limit lower="-3" upper="3" effort="40" velocity="3"/>
  </joint>
  <joint name="lift" type="revolute">
    <parent link="turret"/><child link="upper_arm"/><origin xyz="0 0 0.2"/><axis xyz="0 1 0"/>
    <limit lower="-2" upper="2" effort="40" velocity="3"/>
  </joint>
  <joint name="elbow" type="revolute">
    <parent link="upper_arm"/><child link="forearm"/><axis xyz="0 1 0"/>
    <origin xyz="0.35 0 0" quat_xyzw="0 -0.28 0 0.96"/>
    <limit lower="-2.5" upper="2.5" effort="20" velocity="3"/>
  </joint>
  <joint name="mount" type="fixed">
    <parent link="forearm"/><child link="flange"/><origin xyz="0.28 0 0"/>
  </joint>
</robot>
