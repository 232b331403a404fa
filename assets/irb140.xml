<?xml version="1.0" encoding="utf-8"?>
<mujoco model="irb140">
  <!-- Written by arm-harness. ABB IRB 140, as simplified to solids by Biyani (2016). These are not ABB's data. -->
  <compiler angle="radian" inertiafromgeom="false" autolimits="true" />
  <option gravity="0 0 -9.81" />
  <worldbody>
    <body name="base">
      <geom name="sketch_0_0" type="cylinder" size="0.08144 0.1018" pos="0 0 -0.1527" rgba="0.25 0.25 0.28 1" contype="0" conaffinity="0" />
      <geom name="sketch_0_1" type="cylinder" size="0.04072 0.1" pos="0 0 0.1" rgba="0.85 0.55 0.15 1" contype="0" conaffinity="0" />
      <body name="link1" pos="0 0 0.2">
        <joint name="joint1" type="hinge" axis="0 0 1" />
        <inertial pos="0 0 -0.1" mass="19.309987740848882" diaginertia="0.1107299063686078 0.1107299063686078 0.09272656113155635" />
        <geom type="cylinder" size="0.098 0.1" pos="0 0 -0.1" rgba="0.25 0.45 0.7 1" contype="0" conaffinity="0" />
        <geom name="sketch_1_1" type="cylinder" size="0.05214 0.06162" pos="0 0 0" rgba="0.25 0.25 0.28 1" contype="0" conaffinity="0" />
        <body name="link2" pos="0 0 0" quat="0.5 0.5 -0.5 0.5">
          <joint name="joint2" type="hinge" axis="0 0 1" />
          <inertial pos="0.17943173930361195 0 0" mass="25.838427982893712" diaginertia="0.09621359677408997 0.3248983196690221 0.3258847228949321" />
          <geom type="box" size="0.18 0.075 0.075" pos="0.18 0 0" rgba="0.85 0.55 0.15 1" contype="0" conaffinity="0" />
          <geom name="sketch_2_1" type="cylinder" size="0.04829 0.05707" pos="0 0 0" rgba="0.25 0.25 0.28 1" contype="0" conaffinity="0" />
          <body name="link3" pos="0.36 0 0">
            <joint name="joint3" type="hinge" axis="0 0 1" />
            <inertial pos="0 -0.011872495137232719 0" mass="0.08295821821559525" diaginertia="0.002113870038097994 0.0009864032259099924 0.0011274668121880156" />
            <geom name="sketch_3_0" type="cylinder" size="0.04444 0.05252" pos="0 0 0" rgba="0.25 0.25 0.28 1" contype="0" conaffinity="0" />
            <geom name="sketch_3_1" type="cylinder" size="0.03232 0.19" pos="0 -0.19 0" quat="0.7071067811865475 0.7071067811865475 0 0" rgba="0.25 0.45 0.7 1" contype="0" conaffinity="0" />
            <body name="link4" pos="0 -0.38 0" quat="0.7071067811865475 0.7071067811865475 0 0">
              <joint name="joint4" type="hinge" axis="0 0 1" />
              <inertial pos="0 0 -0.1906782114611321" mass="25.830464670709357" diaginertia="0.352945453781221 0.35393185674175875 0.09109962652212888" />
              <geom type="box" size="0.073 0.19 0.073" pos="0 0 -0.19" quat="0.7071067811865475 -0.7071067811865475 0 0" rgba="0.85 0.55 0.15 1" contype="0" conaffinity="0" />
              <geom name="sketch_4_1" type="cylinder" size="0.04059 0.04797" pos="0 0 0" rgba="0.25 0.25 0.28 1" contype="0" conaffinity="0" />
              <body name="link5" pos="0 0 0" quat="0.7071067811865475 -0.7071067811865475 0 0">
                <joint name="joint5" type="hinge" axis="0 0 1" />
                <inertial pos="0 -0.010011632245294992 0" mass="0.09181180774053076" diaginertia="0.0020075415619586695 0.000986402960537736 0.0010211386014209475" />
                <geom name="sketch_5_0" type="cylinder" size="0.03674 0.04342" pos="0 0 0" rgba="0.25 0.25 0.28 1" contype="0" conaffinity="0" />
                <geom name="sketch_5_1" type="cylinder" size="0.02672 0.0325" pos="0 -0.0325 0" quat="0.7071067811865475 0.7071067811865475 0 0" rgba="0.25 0.45 0.7 1" contype="0" conaffinity="0" />
                <body name="link6" pos="0 -0.065 0" quat="0.7071067811865475 0.7071067811865475 0 0">
                  <joint name="joint6" type="hinge" axis="0 0 1" />
                  <inertial pos="0 0 -0.03260611989052154" mass="7.618448956426841" diaginertia="0.023934581212515262 0.023934581212515262 0.04445066206907058" />
                  <geom type="cylinder" size="0.108 0.0325" pos="0 0 -0.0325" rgba="0.85 0.55 0.15 1" contype="0" conaffinity="0" />
                  <geom name="sketch_6_1" type="cylinder" size="0.03289 0.03887" pos="0 0 0" rgba="0.25 0.25 0.28 1" contype="0" conaffinity="0" />
                  <body name="tool" pos="0 0 0">
                    <geom name="sketch_7_0" type="sphere" size="0.0132" pos="0 0 0" rgba="0.8 0.15 0.15 1" contype="0" conaffinity="0" />
                  </body>
                </body>
              </body>
            </body>
          </body>
        </body>
      </body>
    </body>
  </worldbody>
  <actuator>
    <motor name="joint1" joint="joint1" />
    <motor name="joint2" joint="joint2" />
    <motor name="joint3" joint="joint3" />
    <motor name="joint4" joint="joint4" />
    <motor name="joint5" joint="joint5" />
    <motor name="joint6" joint="joint6" />
  </actuator>
</mujoco>
