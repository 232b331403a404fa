<?xml version="1.0" encoding="utf-8"?>
<robot name="intelledex605">
  <!-- Written by arm-harness. Intelledex 605, after Nie (1988). Four lengths are assumed. -->
  <!-- URDF cannot represent gravity, which is 0 9.81 0 m/s^2 in the base frame. -->
  <mujoco>
    <compiler fusestatic="false" inertiafromgeom="false" discardvisual="false" />
  </mujoco>
  <link name="base">
    <inertial>
      <origin xyz="0 0 0" rpy="0 0 0" />
      <mass value="0" />
      <inertia ixx="0" ixy="0" ixz="0" iyy="0" iyz="0" izz="0" />
    </inertial>
    <visual name="sketch_0_0">
      <origin xyz="0 0 -0.1083" rpy="0 0 0" />
      <geometry>
        <cylinder radius="0.05776" length="0.1444" />
      </geometry>
      <material name="colour1">
        <color rgba="0.25 0.25 0.28 1" />
      </material>
    </visual>
  </link>
  <link name="A">
    <inertial>
      <origin xyz="0 -0.1588 -0.1397" rpy="0 0 0" />
      <mass value="18.144" />
      <inertia ixx="0.18" ixy="0" ixz="0" iyy="0.13500000000000045" iyz="0" izz="0.04500000000000044" />
    </inertial>
    <visual name="sketch_1_0">
      <origin xyz="0 0 0" rpy="0 0 0" />
      <geometry>
        <cylinder radius="0.03696" length="0.08736" />
      </geometry>
      <material name="colour1">
        <color rgba="0.25 0.25 0.28 1" />
      </material>
    </visual>
  </link>
  <link name="B">
    <inertial>
      <origin xyz="0 0 0.0127" rpy="0 0 0" />
      <mass value="12.2472" />
      <inertia ixx="0.03" ixy="0" ixz="0" iyy="0.0232" iyz="0" izz="0.03" />
    </inertial>
    <visual name="sketch_2_0">
      <origin xyz="0 0 0" rpy="0 0 0" />
      <geometry>
        <cylinder radius="0.03421" length="0.08086" />
      </geometry>
      <material name="colour1">
        <color rgba="0.25 0.25 0.28 1" />
      </material>
    </visual>
  </link>
  <link name="C">
    <inertial>
      <origin xyz="0.09999999999999998 0 0.04" rpy="0 0 0" />
      <mass value="8.6184" />
      <inertia ixx="0.1041" ixy="0" ixz="0" iyy="0.1041" iyz="0" izz="0.026" />
    </inertial>
    <visual name="sketch_3_0">
      <origin xyz="0 0 0" rpy="0 0 0" />
      <geometry>
        <cylinder radius="0.03146" length="0.07436" />
      </geometry>
      <material name="colour1">
        <color rgba="0.25 0.25 0.28 1" />
      </material>
    </visual>
    <visual name="sketch_3_1">
      <origin xyz="0.1397 0 0" rpy="1.5707963267948966 0 1.5707963267948966" />
      <geometry>
        <cylinder radius="0.02288" length="0.2794" />
      </geometry>
      <material name="colour2">
        <color rgba="0.25 0.45 0.7 1" />
      </material>
    </visual>
  </link>
  <link name="D">
    <inertial>
      <origin xyz="0.127 0 0.07" rpy="0 0 0" />
      <mass value="4.9896" />
      <inertia ixx="0.0605" ixy="0" ixz="0" iyy="0.0605" iyz="0" izz="0.026" />
    </inertial>
    <visual name="sketch_4_0">
      <origin xyz="0 0 0" rpy="0 0 0" />
      <geometry>
        <cylinder radius="0.02882" length="0.06812" />
      </geometry>
      <material name="colour1">
        <color rgba="0.25 0.25 0.28 1" />
      </material>
    </visual>
    <visual name="sketch_4_1">
      <origin xyz="0.1613 0 0" rpy="1.5707963267948966 0 1.5707963267948966" />
      <geometry>
        <cylinder radius="0.02096" length="0.3226" />
      </geometry>
      <material name="colour3">
        <color rgba="0.85 0.55 0.15 1" />
      </material>
    </visual>
  </link>
  <link name="E">
    <inertial>
      <origin xyz="0 0 0.05" rpy="0 0 0" />
      <mass value="1.3608" />
      <inertia ixx="0.0048" ixy="0" ixz="0" iyy="0.0035" iyz="0" izz="0.0048" />
    </inertial>
    <visual name="sketch_5_0">
      <origin xyz="0 0 0" rpy="0 0 0" />
      <geometry>
        <cylinder radius="0.02607" length="0.06162" />
      </geometry>
      <material name="colour1">
        <color rgba="0.25 0.25 0.28 1" />
      </material>
    </visual>
  </link>
  <link name="F">
    <inertial>
      <origin xyz="0 0 0.1" rpy="0 0 0" />
      <mass value="0.9072" />
      <inertia ixx="0.004" ixy="0" ixz="0" iyy="0.004" iyz="0" izz="0.003" />
    </inertial>
    <visual name="sketch_6_0">
      <origin xyz="0 0 0" rpy="0 0 0" />
      <geometry>
        <cylinder radius="0.02332" length="0.05512" />
      </geometry>
      <material name="colour1">
        <color rgba="0.25 0.25 0.28 1" />
      </material>
    </visual>
    <visual name="sketch_6_1">
      <origin xyz="0 0 0.1" rpy="0 0 0" />
      <geometry>
        <cylinder radius="0.01696" length="0.2" />
      </geometry>
      <material name="colour3">
        <color rgba="0.85 0.55 0.15 1" />
      </material>
    </visual>
  </link>
  <link name="tool">
    <inertial>
      <origin xyz="0 0 0" rpy="0 0 0" />
      <mass value="0" />
      <inertia ixx="0" ixy="0" ixz="0" iyy="0" iyz="0" izz="0" />
    </inertial>
    <visual name="sketch_7_0">
      <origin xyz="0 0 0" rpy="0 0 0" />
      <geometry>
        <sphere radius="0.00935" />
      </geometry>
      <material name="colour4">
        <color rgba="0.8 0.15 0.15 1" />
      </material>
    </visual>
  </link>
  <joint name="joint1" type="continuous">
    <parent link="base" />
    <child link="A" />
    <origin xyz="0 0 0" rpy="0 0 0" />
    <axis xyz="0 0 1" />
  </joint>
  <joint name="joint2" type="continuous">
    <parent link="A" />
    <child link="B" />
    <origin xyz="0 0 0" rpy="1.5707963267948966 0 0" />
    <axis xyz="0 0 1" />
  </joint>
  <joint name="joint3" type="continuous">
    <parent link="B" />
    <child link="C" />
    <origin xyz="0 0 0" rpy="-1.5707963267948966 0 0" />
    <axis xyz="0 0 1" />
  </joint>
  <joint name="joint4" type="continuous">
    <parent link="C" />
    <child link="D" />
    <origin xyz="0.2794 0 0" rpy="0 0 0" />
    <axis xyz="0 0 1" />
  </joint>
  <joint name="joint5" type="continuous">
    <parent link="D" />
    <child link="E" />
    <origin xyz="0.3226 0 0" rpy="0 0 0" />
    <axis xyz="0 0 1" />
  </joint>
  <joint name="joint6" type="continuous">
    <parent link="E" />
    <child link="F" />
    <origin xyz="0 0 0" rpy="-1.5707963267948966 0 0" />
    <axis xyz="0 0 1" />
  </joint>
  <joint name="tool_mount" type="fixed">
    <parent link="F" />
    <child link="tool" />
    <origin xyz="0 0 0.2" rpy="0 0 0" />
  </joint>
</robot>
