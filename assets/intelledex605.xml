<?xml version="1.0" encoding="utf-8"?>
<mujoco model="intelledex605">
  <!-- Written by arm-harness. Intelledex 605, after Nie (1988). Four lengths are assumed. -->
  <compiler angle="radian" inertiafromgeom="false" autolimits="true" />
  <option gravity="0 9.81 0" />
  <worldbody>
    <body name="base">
      <geom name="sketch_0_0" type="cylinder" size="0.05776 0.0722" pos="0 0 -0.1083" rgba="0.25 0.25 0.28 1" contype="0" conaffinity="0" />
      <body name="A" pos="0 0 0">
        <joint name="joint1" type="hinge" axis="0 0 1" />
        <inertial pos="0 -0.1588 -0.1397" mass="18.144" diaginertia="0.18 0.13500000000000045 0.04500000000000044" />
        <geom name="sketch_1_0" type="cylinder" size="0.03696 0.04368" pos="0 0 0" rgba="0.25 0.25 0.28 1" contype="0" conaffinity="0" />
        <body name="B" pos="0 0 0" quat="0.7071067811865475 0.7071067811865475 0 0">
          <joint name="joint2" type="hinge" axis="0 0 1" />
          <inertial pos="0 0 0.0127" mass="12.2472" diaginertia="0.03 0.0232 0.03" />
          <geom name="sketch_2_0" type="cylinder" size="0.03421 0.04043" pos="0 0 0" rgba="0.25 0.25 0.28 1" contype="0" conaffinity="0" />
          <body name="C" pos="0 0 0" quat="0.7071067811865475 -0.7071067811865475 0 0">
            <joint name="joint3" type="hinge" axis="0 0 1" />
            <inertial pos="0.09999999999999998 0 0.04" mass="8.6184" diaginertia="0.1041 0.1041 0.026" />
            <geom name="sketch_3_0" type="cylinder" size="0.03146 0.03718" pos="0 0 0" rgba="0.25 0.25 0.28 1" contype="0" conaffinity="0" />
            <geom name="sketch_3_1" type="cylinder" size="0.02288 0.1397" pos="0.1397 0 0" quat="0.5 0.5 0.5 0.5" rgba="0.25 0.45 0.7 1" contype="0" conaffinity="0" />
            <body name="D" pos="0.2794 0 0">
              <joint name="joint4" type="hinge" axis="0 0 1" />
              <inertial pos="0.127 0 0.07" mass="4.9896" diaginertia="0.0605 0.0605 0.026" />
              <geom name="sketch_4_0" type="cylinder" size="0.02882 0.03406" pos="0 0 0" rgba="0.25 0.25 0.28 1" contype="0" conaffinity="0" />
              <geom name="sketch_4_1" type="cylinder" size="0.02096 0.1613" pos="0.1613 0 0" quat="0.5 0.5 0.5 0.5" rgba="0.85 0.55 0.15 1" contype="0" conaffinity="0" />
              <body name="E" pos="0.3226 0 0">
                <joint name="joint5" type="hinge" axis="0 0 1" />
                <inertial pos="0 0 0.05" mass="1.3608" diaginertia="0.0048 0.0035 0.0048" />
                <geom name="sketch_5_0" type="cylinder" size="0.02607 0.03081" pos="0 0 0" rgba="0.25 0.25 0.28 1" contype="0" conaffinity="0" />
                <body name="F" pos="0 0 0" quat="0.7071067811865475 -0.7071067811865475 0 0">
                  <joint name="joint6" type="hinge" axis="0 0 1" />
                  <inertial pos="0 0 0.1" mass="0.9072" diaginertia="0.004 0.004 0.003" />
                  <geom name="sketch_6_0" type="cylinder" size="0.02332 0.02756" pos="0 0 0" rgba="0.25 0.25 0.28 1" contype="0" conaffinity="0" />
                  <geom name="sketch_6_1" type="cylinder" size="0.01696 0.1" pos="0 0 0.1" rgba="0.85 0.55 0.15 1" contype="0" conaffinity="0" />
                  <body name="tool" pos="0 0 0.2">
                    <geom name="sketch_7_0" type="sphere" size="0.00935" pos="0 0 0" rgba="0.8 0.15 0.15 1" contype="0" conaffinity="0" />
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
