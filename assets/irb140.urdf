<?xml version="1.0" encoding="utf-8"?>
<robot name="irb140">
  <!-- Written by arm-harness. ABB IRB 140, as simplified to solids by Biyani (2016). These are not ABB's data. -->
  <!-- URDF cannot represent gravity: set it to 0 0 -9.81 m/s^2. -->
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
      <origin xyz="0 0 -0.1527" rpy="0 0 0" />
      <geometry>
        <cylinder radius="0.08144" length="0.2036" />
      </geometry>
      <material name="colour1">
        <color rgba="0.25 0.25 0.28 1" />
      </material>
    </visual>
    <visual name="sketch_0_1">
      <origin xyz="0 0 0.1" rpy="0 0 0" />
      <geometry>
        <cylinder radius="0.04072" length="0.2" />
      </geometry>
      <material name="colour2">
        <color rgba="0.85 0.55 0.15 1" />
      </material>
    </visual>
  </link>
  <link name="link1">
    <inertial>
      <origin xyz="0 0 -0.1" rpy="0 0 0" />
      <mass value="19.309987740848882" />
      <inertia ixx="0.1107299063686078" ixy="0" ixz="0" iyy="0.1107299063686078" iyz="0" izz="0.09272656113155635" />
    </inertial>
    <visual>
      <origin xyz="0 0 -0.1" rpy="0 0 0" />
      <geometry>
        <cylinder radius="0.098" length="0.2" />
      </geometry>
      <material name="colour3">
        <color rgba="0.25 0.45 0.7 1" />
      </material>
    </visual>
    <visual name="sketch_1_1">
      <origin xyz="0 0 0" rpy="0 0 0" />
      <geometry>
        <cylinder radius="0.05214" length="0.12324" />
      </geometry>
      <material name="colour1">
        <color rgba="0.25 0.25 0.28 1" />
      </material>
    </visual>
  </link>
  <link name="link2">
    <inertial>
      <origin xyz="0.17943173930361195 0 0" rpy="0 0 0" />
      <mass value="25.838427982893712" />
      <inertia ixx="0.09621359677408997" ixy="0" ixz="0" iyy="0.3248983196690221" iyz="0" izz="0.3258847228949321" />
    </inertial>
    <visual>
      <origin xyz="0.18 0 0" rpy="0 0 0" />
      <geometry>
        <box size="0.36 0.15 0.15" />
      </geometry>
      <material name="colour2">
        <color rgba="0.85 0.55 0.15 1" />
      </material>
    </visual>
    <visual name="sketch_2_1">
      <origin xyz="0 0 0" rpy="0 0 0" />
      <geometry>
        <cylinder radius="0.04829" length="0.11414" />
      </geometry>
      <material name="colour1">
        <color rgba="0.25 0.25 0.28 1" />
      </material>
    </visual>
  </link>
  <link name="link3">
    <inertial>
      <origin xyz="0 -0.011872495137232719 0" rpy="0 0 0" />
      <mass value="0.08295821821559525" />
      <inertia ixx="0.002113870038097994" ixy="0" ixz="0" iyy="0.0009864032259099924" iyz="0" izz="0.0011274668121880156" />
    </inertial>
    <visual name="sketch_3_0">
      <origin xyz="0 0 0" rpy="0 0 0" />
      <geometry>
        <cylinder radius="0.04444" length="0.10504" />
      </geometry>
      <material name="colour1">
        <color rgba="0.25 0.25 0.28 1" />
      </material>
    </visual>
    <visual name="sketch_3_1">
      <origin xyz="0 -0.19 0" rpy="1.5707963267948966 0 0" />
      <geometry>
        <cylinder radius="0.03232" length="0.38" />
      </geometry>
      <material name="colour3">
        <color rgba="0.25 0.45 0.7 1" />
      </material>
    </visual>
  </link>
  <link name="link4">
    <inertial>
      <origin xyz="0 0 -0.1906782114611321" rpy="0 0 0" />
      <mass value="25.830464670709357" />
      <inertia ixx="0.352945453781221" ixy="0" ixz="0" iyy="0.35393185674175875" iyz="0" izz="0.09109962652212888" />
    </inertial>
    <visual>
      <origin xyz="0 0 -0.19" rpy="-1.5707963267948966 0 0" />
      <geometry>
        <box size="0.146 0.38 0.146" />
      </geometry>
      <material name="colour2">
        <color rgba="0.85 0.55 0.15 1" />
      </material>
    </visual>
    <visual name="sketch_4_1">
      <origin xyz="0 0 0" rpy="0 0 0" />
      <geometry>
        <cylinder radius="0.04059" length="0.09594" />
      </geometry>
      <material name="colour1">
        <color rgba="0.25 0.25 0.28 1" />
      </material>
    </visual>
  </link>
  <link name="link5">
    <inertial>
      <origin xyz="0 -0.010011632245294992 0" rpy="0 0 0" />
      <mass value="0.09181180774053076" />
      <inertia ixx="0.0020075415619586695" ixy="0" ixz="0" iyy="0.000986402960537736" iyz="0" izz="0.0010211386014209475" />
    </inertial>
    <visual name="sketch_5_0">
      <origin xyz="0 0 0" rpy="0 0 0" />
      <geometry>
        <cylinder radius="0.03674" length="0.08684" />
      </geometry>
      <material name="colour1">
        <color rgba="0.25 0.25 0.28 1" />
      </material>
    </visual>
    <visual name="sketch_5_1">
      <origin xyz="0 -0.0325 0" rpy="1.5707963267948966 0 0" />
      <geometry>
        <cylinder radius="0.02672" length="0.065" />
      </geometry>
      <material name="colour3">
        <color rgba="0.25 0.45 0.7 1" />
      </material>
    </visual>
  </link>
  <link name="link6">
    <inertial>
      <origin xyz="0 0 -0.03260611989052154" rpy="0 0 0" />
      <mass value="7.618448956426841" />
      <inertia ixx="0.023934581212515262" ixy="0" ixz="0" iyy="0.023934581212515262" iyz="0" izz="0.04445066206907058" />
    </inertial>
    <visual>
      <origin xyz="0 0 -0.0325" rpy="0 0 0" />
      <geometry>
        <cylinder radius="0.108" length="0.065" />
      </geometry>
      <material name="colour2">
        <color rgba="0.85 0.55 0.15 1" />
      </material>
    </visual>
    <visual name="sketch_6_1">
      <origin xyz="0 0 0" rpy="0 0 0" />
      <geometry>
        <cylinder radius="0.03289" length="0.07774" />
      </geometry>
      <material name="colour1">
        <color rgba="0.25 0.25 0.28 1" />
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
        <sphere radius="0.0132" />
      </geometry>
      <material name="colour4">
        <color rgba="0.8 0.15 0.15 1" />
      </material>
    </visual>
  </link>
  <joint name="joint1" type="continuous">
    <parent link="base" />
    <child link="link1" />
    <origin xyz="0 0 0.2" rpy="0 0 0" />
    <axis xyz="0 0 1" />
  </joint>
  <joint name="joint2" type="continuous">
    <parent link="link1" />
    <child link="link2" />
    <origin xyz="0 0 0" rpy="1.5707963267948966 -1.5707963267948966 0" />
    <axis xyz="0 0 1" />
  </joint>
  <joint name="joint3" type="continuous">
    <parent link="link2" />
    <child link="link3" />
    <origin xyz="0.36 0 0" rpy="0 0 0" />
    <axis xyz="0 0 1" />
  </joint>
  <joint name="joint4" type="continuous">
    <parent link="link3" />
    <child link="link4" />
    <origin xyz="0 -0.38 0" rpy="1.5707963267948966 0 0" />
    <axis xyz="0 0 1" />
  </joint>
  <joint name="joint5" type="continuous">
    <parent link="link4" />
    <child link="link5" />
    <origin xyz="0 0 0" rpy="-1.5707963267948966 0 0" />
    <axis xyz="0 0 1" />
  </joint>
  <joint name="joint6" type="continuous">
    <parent link="link5" />
    <child link="link6" />
    <origin xyz="0 -0.065 0" rpy="1.5707963267948966 0 0" />
    <axis xyz="0 0 1" />
  </joint>
  <joint name="tool_mount" type="fixed">
    <parent link="link6" />
    <child link="tool" />
    <origin xyz="0 0 0" rpy="0 0 0" />
  </joint>
</robot>
