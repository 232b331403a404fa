<?xml version="1.0" encoding="utf-8"?>
<mujoco model="puma560">
  <!-- Written by arm-harness. Unimation PUMA 560, as measured by Armstrong, Khatib and Burdick (1986). -->
  <compiler angle="radian" inertiafromgeom="false" autolimits="true" />
  <option gravity="0 0 -9.81" />
  <worldbody>
    <body name="base">
      <geom name="sketch_0_0" type="cylinder" size="0.08288 0.1036" pos="0 0 -0.1554" rgba="0.25 0.25 0.28 1" contype="0" conaffinity="0" />
      <body name="link1" pos="0 0 0">
        <joint name="joint1" type="hinge" axis="0 0 1" armature="1.14" />
        <inertial pos="0 0 0" mass="10" diaginertia="0.25 0.25 0.35" />
        <geom name="sketch_1_0" type="cylinder" size="0.05302 0.06266" pos="0 0 0" rgba="0.25 0.25 0.28 1" contype="0" conaffinity="0" />
        <geom name="sketch_1_1" type="cylinder" size="0.03856 0.12175" pos="0 0.12175 0" quat="0.7071067811865475 -0.7071067811865475 0 0" rgba="0.25 0.45 0.7 1" contype="0" conaffinity="0" />
        <body name="link2" pos="0 0.2435 0" quat="0.7071067811865475 -0.7071067811865475 0 0">
          <joint name="joint2" type="hinge" axis="0 0 1" armature="4.71" />
          <inertial pos="0.06797717493645854 0.006000376444148568 -0.015845996581325537" quat="0.9999992250307144 -0.00040305460960307155 -0.0011779128536575192 2.502268664259882e-06" mass="17.398908380458117" diaginertia="0.12504773612169023 0.5189055736975671 0.5388577848763694" />
          <geom name="sketch_2_0" type="cylinder" size="0.04917 0.05811" pos="0 0 0" rgba="0.25 0.25 0.28 1" contype="0" conaffinity="0" />
          <geom name="sketch_2_1" type="cylinder" size="0.03576 0.2159" pos="0.2159 0 0" quat="0.5 0.5 0.5 0.5" rgba="0.85 0.55 0.15 1" contype="0" conaffinity="0" />
          <geom name="sketch_2_2" type="cylinder" size="0.03576 0.0467" pos="0.4318 0 -0.0467" quat="0 1 0 0" rgba="0.85 0.55 0.15 1" contype="0" conaffinity="0" />
          <body name="link3" pos="0.4318 0 -0.0934">
            <joint name="joint3" type="hinge" axis="0 0 1" armature="0.827" />
            <inertial pos="-1.776326894346396e-07 -0.0699872630609275 0.01345619700310786" quat="0.000936642374221357 0.7071082076480034 0.7071041147859966 -0.0009360719007215867" mass="4.801133631279775" diaginertia="0.01711226611354493 0.07062362018143262 0.08601138868925154" />
            <geom name="sketch_3_0" type="cylinder" size="0.04521 0.05343" pos="0 0 0" rgba="0.25 0.25 0.28 1" contype="0" conaffinity="0" />
            <geom name="sketch_3_1" type="cylinder" size="0.03288 0.21679" pos="-0.01015 -0.21655 0" quat="0.5115711070916505 0.4881546910447784 -0.5115711070916505 0.4881546910447784" rgba="0.25 0.45 0.7 1" contype="0" conaffinity="0" />
            <body name="link4" pos="-0.0203 -0.4331 0" quat="0.7071067811865475 0.7071067811865475 0 0">
              <joint name="joint4" type="hinge" axis="0 0 1" armature="0.2" />
              <inertial pos="0 0 -0.0190009822239591" mass="0.8199579882621054" diaginertia="0.0017999887009943032 0.0017999887009943032 0.0013" />
              <geom name="sketch_4_0" type="cylinder" size="0.04125 0.04875" pos="0 0 0" rgba="0.25 0.25 0.28 1" contype="0" conaffinity="0" />
              <body name="link5" pos="0 0 0" quat="0.7071067811865475 -0.7071067811865475 0 0">
                <joint name="joint5" type="hinge" axis="0 0 1" armature="0.179" />
                <inertial pos="0 0 0" mass="0.34" diaginertia="0.0003 0.0003 0.0004" />
                <geom name="sketch_5_0" type="cylinder" size="0.0374 0.0442" pos="0 0 0" rgba="0.25 0.25 0.28 1" contype="0" conaffinity="0" />
                <body name="link6" pos="0 0 0" quat="0.7071067811865475 0.7071067811865475 0 0">
                  <joint name="joint6" type="hinge" axis="0 0 1" armature="0.193" />
                  <inertial pos="0 0 0.032" mass="0.09" diaginertia="0.00015 0.00015 4e-05" />
                  <geom name="sketch_6_0" type="cylinder" size="0.03344 0.03952" pos="0 0 0" rgba="0.25 0.25 0.28 1" contype="0" conaffinity="0" />
                  <geom name="sketch_6_1" type="cylinder" size="0.02432 0.032" pos="0 0 0.032" rgba="0.85 0.55 0.15 1" contype="0" conaffinity="0" />
                  <body name="tool" pos="0 0 0">
                    <geom name="sketch_7_0" type="sphere" size="0.01345" pos="0 0 0" rgba="0.8 0.15 0.15 1" contype="0" conaffinity="0" />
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
    <motor name="joint1" joint="joint1" ctrlrange="-97.6 97.6" />
    <motor name="joint2" joint="joint2" ctrlrange="-186.4 186.4" />
    <motor name="joint3" joint="joint3" ctrlrange="-89.4 89.4" />
    <motor name="joint4" joint="joint4" ctrlrange="-24.2 24.2" />
    <motor name="joint5" joint="joint5" ctrlrange="-20.1 20.1" />
    <motor name="joint6" joint="joint6" ctrlrange="-21.3 21.3" />
  </actuator>
</mujoco>
