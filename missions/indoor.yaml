# yaml-language-server: $schema=mission.schema.json
# A small motion-capture room, with no GPS. The points are metres in the autopilot's local frame.
name: indoor
path:
  frame: local
  ceiling_m: 2.5
  height_m: 1.2
  closed: true
  points: [[0, 0], [4, 0], [4, 3], [0, 3]]
tube:
  radius_m: 0.5
speed:
  start_mps: 0.4
  min_mps: 0.2
  max_mps: 1
  step_mps: 0.3
  accel_mps2: 0.6
  climb_mps: 0.5
  descent_mps: 0.5
learning:  # for --method paper: steps and slopes to suit these speeds
  chi_a: 0.5
  chi_b: 4
