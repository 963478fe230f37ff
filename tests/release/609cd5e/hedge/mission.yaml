# The mission as flown. il-fly keeps this file up to date.
name: hedge
connection: sim
path:
  points:
  - [4.996, 0.0, 8.0]
  - [55.0, 0.0, 8.0]
  - [55.0, 15.0, 8.0]
  origin: [52.1, 5.2]
  height_m: 15.0
  closed: false
  takeoff_amsl_m: 10.0
  approach_m: 300.0
tube: {radius_m: 2.5}
speed: {start_mps: 4.0, min_mps: 1.0, max_mps: 12.0, accel_mps2: 3.0, step_mps: 3.0, climb_mps: 2.0, descent_mps: 1.2}
guidance: {law: pd, kp_per_m: 0.2, kd: 0.4, height_per_s: 1.0, yaw_rate_dps: 90.0}
learning: {method: pooled, chi: sigmoid, chi_a: 4.0, chi_b: 2.0}
battery: {source: measured, reserve_percent: 25.0}
sim:
  airframe: quad
  autopilot: px4
  wind_mps: [0.0, 0.0]
  seed: 1
  speedup: 40.0
plan:
  autopilot: px4
  items:
  - [22, 3, 0.0, 0.0, 0.0, null, 52.1, 5.2, 8.0]
  - [178, 2, 1.0, 5.0, -1.0, 0.0, 0.0, 0.0, 0.0]
  - [16, 3, 0.0, 0.0, 0.0, null, 52.1000449, 5.2, 8.0]
  - [16, 3, 0.0, 0.0, 0.0, null, 52.1004943, 5.2, 8.0]
  - [206, 2, 5.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0]
  - [16, 3, 0.0, 0.0, 0.0, null, 52.1004943, 5.2002189, 8.0]
  - [206, 2, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
  - [20, 2, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
  fences:
  - inclusion: true
    corners:
    - [52.1, 5.2]
    radius_m: 200.0
  rally:
  - [52.0999101, 5.2001459, 8.0]
