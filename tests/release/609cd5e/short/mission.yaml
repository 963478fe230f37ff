# The mission as flown. il-fly keeps this file up to date.
name: short
connection: sim
path:
  points:
  - [0.0, 0.0]
  - [20.0, 0.0]
  - [20.0, 12.0, 6.0]
  origin: [47.397742, 8.545594]
  height_m: 5.0
  closed: false
  takeoff_amsl_m: 488.0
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
