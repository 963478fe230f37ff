# The mission as flown. il-fly keeps this file up to date.
name: yard
connection: sim
path:
  points:
  - [0.0, 0.0]
  - [24.0, 0.0]
  - [24.0, 18.0, 7.0]
  - [0.0, 18.0]
  origin: [47.397742, 8.545594]
  height_m: 6.0
  closed: true
  line: free
  takeoff_amsl_m: 488.0
  approach_m: 300.0
tube:
  radius_m: [4.0, 4.0, 5.0, 4.0]
speed: {start_mps: 5.0, min_mps: 1.0, max_mps: 9.0, accel_mps2: 3.0, step_mps: 3.0, climb_mps: 2.0, descent_mps: 1.2}
guidance: {law: pd, kp_per_m: 0.2, kd: 0.4, height_per_s: 1.0, yaw_rate_dps: 90.0}
learning: {method: pooled, chi: sigmoid, chi_a: 4.0, chi_b: 2.0}
battery: {source: measured, reserve_percent: 25.0, capacity_mah: 5000.0}
sim:
  airframe: quad
  autopilot: px4
  wind_mps: [1.0, 2.0]
  seed: 1
  speedup: 40.0
duties:
- between: [2, 3]
  limit_mps: 6.0
  heading_deg: 90.0
  working: false
