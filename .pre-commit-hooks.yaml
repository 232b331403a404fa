- id: arm-harness-check
  name: arm-harness check
  description: Fail on a defect in a robot's file, as found by running it in MuJoCo and PyBullet.
  entry: arm-harness check --only-robots
  args: [--fail-on, file]
  language: python
  files: \.(urdf|mjcf|sdf|xml|toml|xacro)$
  require_serial: true
