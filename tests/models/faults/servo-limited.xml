<mujoco model="servo-limited">
  <worldbody>
    <body name="a">
      <joint name="j1" axis="0 1 0" range="-100 100"/>
      <geom size=".05" pos=".2 0 0"/>
      <body name="b" pos=".4 0 0">
        <joint name="j2" axis="0 1 0"/>
        <geom size=".05" pos=".2 0 0"/>
      </body>
    </body>
  </worldbody>
  <actuator>
    <position name="shoulder" joint="j1" kp="40" kv="2" forcerange="-12 12"/>
    <velocity name="elbow" joint="j2" kv="0.5" forcerange="-3 3"/>
  </actuator>
</mujoco>
