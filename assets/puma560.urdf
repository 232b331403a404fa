<?xml version="1.0" encoding="utf-8"?>
<robot name="puma560">
  <!-- Written by arm-harness. Unimation PUMA 560, as measured by Armstrong, Khatib and Burdick (1986). -->
  <!-- URDF cannot represent gravity: set it to 0 0 -9.81 m/s^2. -->
  <!-- URDF cannot represent armature (reflected motor inertia), by joint: 1.14 4.71 0.827 0.2 0.179 0.193. -->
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
      <origin xyz="0 0 -0.1554" rpy="0 0 0" />
      <geometry>
        <cylinder radius="0.08288" length="0.2072" />
      </geometry>
      <material name="colour1">
        <color rgba="0.25 0.25 0.28 1" />
      </material>
    </visual>
  </link>
  <link name="link1">
    <inertial>
      <origin xyz="0 0 0" rpy="0 0 0" />
      <mass value="10" />
      <inertia ixx="0.25" ixy="0" ixz="0" iyy="0.25" iyz="0" izz="0.35" />
    </inertial>
    <visual name="sketch_1_0">
      <origin xyz="0 0 0" rpy="0 0 0" />
      <geometry>
        <cylinder radius="0.05302" length="0.12532" />
      </geometry>
      <material name="colour1">
        <color rgba="0.25 0.25 0.28 1" />
      </material>
    </visual>
    <visual name="sketch_1_1">
      <origin xyz="0 0.12175 0" rpy="-1.5707963267948966 0 0" />
      <geometry>
        <cylinder radius="0.03856" length="0.2435" />
      </geometry>
      <material name="colour2">
        <color rgba="0.25 0.45 0.7 1" />
      </material>
    </visual>
  </link>
  <link name="link2">
    <inertial>
      <origin xyz="0.06797717493645854 0.006000376444148568 -0.015845996581325537" rpy="-0.0008061168136463579 -0.0023558240436207254 5.9540763832245026e-06" />
      <mass value="17.398908380458117" />
      <inertia ixx="0.12504773612169023" ixy="0" ixz="0" iyy="0.5189055736975671" iyz="0" izz="0.5388577848763694" />
    </inertial>
    <visual name="sketch_2_0">
      <origin xyz="0 0 0" rpy="0 0 0" />
      <geometry>
        <cylinder radius="0.04917" length="0.11622" />
      </geometry>
      <material name="colour1">
        <color rgba="0.25 0.25 0.28 1" />
      </material>
    </visual>
    <visual name="sketch_2_1">
      <origin xyz="0.2159 0 0" rpy="1.5707963267948966 0 1.5707963267948966" />
      <geometry>
        <cylinder radius="0.03576" length="0.4318" />
      </geometry>
      <material name="colour3">
        <color rgba="0.85 0.55 0.15 1" />
      </material>
    </visual>
    <visual name="sketch_2_2">
      <origin xyz="0.4318 0 -0.0467" rpy="-3.141592653589793 0 0" />
      <geometry>
        <cylinder radius="0.03576" length="0.0934" />
      </geometry>
      <material name="colour3">
        <color rgba="0.85 0.55 0.15 1" />
      </material>
    </visual>
  </link>
  <link name="link3">
    <inertial>
      <origin xyz="-1.776326894346396e-07 -0.0699872630609275 0.01345619700310786" rpy="3.141591839151523 0.002648418697741567 1.5707905375303757" />
      <mass value="4.801133631279775" />
      <inertia ixx="0.01711226611354493" ixy="0" ixz="0" iyy="0.07062362018143262" iyz="0" izz="0.08601138868925154" />
    </inertial>
    <visual name="sketch_3_0">
      <origin xyz="0 0 0" rpy="0 0 0" />
      <geometry>
        <cylinder radius="0.04521" length="0.10686" />
      </geometry>
      <material name="colour1">
        <color rgba="0.25 0.25 0.28 1" />
      </material>
    </visual>
    <visual name="sketch_3_1">
      <origin xyz="-0.01015 -0.21655 0" rpy="1.5239592136816578 -1.5707963267948966 0" />
      <geometry>
        <cylinder radius="0.03288" length="0.43358" />
      </geometry>
      <material name="colour2">
        <color rgba="0.25 0.45 0.7 1" />
      </material>
    </visual>
  </link>
  <link name="link4">
    <inertial>
      <origin xyz="0 0 -0.0190009822239591" rpy="0 0 0" />
      <mass value="0.8199579882621054" />
      <inertia ixx="0.0017999887009943032" ixy="0" ixz="0" iyy="0.0017999887009943032" iyz="0" izz="0.0013" />
    </inertial>
    <visual name="sketch_4_0">
      <origin xyz="0 0 0" rpy="0 0 0" />
      <geometry>
        <cylinder radius="0.04125" length="0.0975" />
      </geometry>
      <material name="colour1">
        <color rgba="0.25 0.25 0.28 1" />
      </material>
    </visual>
  </link>
  <link name="link5">
    <inertial>
      <origin xyz="0 0 0" rpy="0 0 0" />
      <mass value="0.34" />
      <inertia ixx="0.0003" ixy="0" ixz="0" iyy="0.0003" iyz="0" izz="0.0004" />
    </inertial>
    <visual name="sketch_5_0">
      <origin xyz="0 0 0" rpy="0 0 0" />
      <geometry>
        <cylinder radius="0.0374" length="0.0884" />
      </geometry>
      <material name="colour1">
        <color rgba="0.25 0.25 0.28 1" />
      </material>
    </visual>
  </link>
  <link name="link6">
    <inertial>
      <origin xyz="0 0 0.032" rpy="0 0 0" />
      <mass value="0.09" />
      <inertia ixx="0.00015" ixy="0" ixz="0" iyy="0.00015" iyz="0" izz="4e-05" />
    </inertial>
    <visual name="sketch_6_0">
      <origin xyz="0 0 0" rpy="0 0 0" />
      <geometry>
        <cylinder radius="0.03344" length="0.07904" />
      </geometry>
      <material name="colour1">
        <color rgba="0.25 0.25 0.28 1" />
      </material>
    </visual>
    <visual name="sketch_6_1">
      <origin xyz="0 0 0.032" rpy="0 0 0" />
      <geometry>
        <cylinder radius="0.02432" length="0.064" />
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
        <sphere radius="0.01345" />
      </geometry>
      <material name="colour4">
        <color rgba="0.8 0.15 0.15 1" />
      </material>
    </visual>
  </link>
  <joint name="joint1" type="continuous">
    <parent link="base" />
    <child link="link1" />
    <origin xyz="0 0 0" rpy="0 0 0" />
    <axis xyz="0 0 1" />
    <limit effort="97.6" velocity="1000000000" />
  </joint>
  <joint name="joint2" type="continuous">
    <parent link="link1" />
    <child link="link2" />
    <origin xyz="0 0.2435 0" rpy="-1.5707963267948966 0 0" />
    <axis xyz="0 0 1" />
    <limit effort="186.4" velocity="1000000000" />
  </joint>
  <joint name="joint3" type="continuous">
    <parent link="link2" />
    <child link="link3" />
    <origin xyz="0.4318 0 -0.0934" rpy="0 0 0" />
    <axis xyz="0 0 1" />
    <limit effort="89.4" velocity="1000000000" />
  </joint>
  <joint name="joint4" type="continuous">
    <parent link="link3" />
    <child link="link4" />
    <origin xyz="-0.0203 -0.4331 0" rpy="1.5707963267948966 0 0" />
    <axis xyz="0 0 1" />
    <limit effort="24.2" velocity="1000000000" />
  </joint>
  <joint name="joint5" type="continuous">
    <parent link="link4" />
    <child link="link5" />
    <origin xyz="0 0 0" rpy="-1.5707963267948966 0 0" />
    <axis xyz="0 0 1" />
    <limit effort="20.1" velocity="1000000000" />
  </joint>
  <joint name="joint6" type="continuous">
    <parent link="link5" />
    <child link="link6" />
    <origin xyz="0 0 0" rpy="1.5707963267948966 0 0" />
    <axis xyz="0 0 1" />
    <limit effort="21.3" velocity="1000000000" />
  </joint>
  <joint name="tool_mount" type="fixed">
    <parent link="link6" />
    <child link="tool" />
    <origin xyz="0 0 0" rpy="0 0 0" />
  </joint>
</robot>
