# Check the route and its heights before you fly: il-fly check THIS_FILE --plot
# The route is its track, without the take-off and the landing.
name: "lap_001"                 # Shown in the terminal and the report.
connection: sim                 # sim, or a MAVSDK or MAVProxy connection.

# The route.
path:
  closed: true                  # Whether a last leg leads back to the first point.
  line: drawn                   # free: the line is learned too, anywhere in the tube.
  points:                       # North, east and optionally height, in metres from the origin.
    - [0.09, 0.12, 6.01]        # 1
    - [8.21, -0.83, 5.99]       # 2
    - [15.41, -1.05, 6.01]      # 3
    - [19.31, -0.64, 6.0]       # 4
    - [22.31, 0.6, 6.05]        # 5
    - [24.46, 2.96, 6.17]       # 6
    - [25.52, 7.19, 6.41]       # 7
    - [25.16, 12.07, 6.68]      # 8
    - [23.79, 15.29, 6.82]      # 9
    - [20.48, 18.27, 6.85]      # 10
    - [16.89, 19.4, 6.75]       # 11
    - [8.81, 19.46, 6.41]       # 12
    - [4.97, 18.82, 6.25]       # 13
    - [2.82, 17.96, 6.12]       # 14
    - [0.58, 15.8, 6.02]        # 15
    - [-0.59, 12.73, 6.0]       # 16
    - [-0.79, 7.64, 5.99]       # 17

# Speed limits, fixed headings and waits, by the numbers of the points above.
# Delete a line to free it. If you add or remove points, change the numbers to match.
duties:
  # - {between: [1, 2], limit_mps: 3, heading_deg: 90}
  # - {at: 2, wait_s: 10}

# The space that the vehicle may use.
tube:
  radius_m: 2.5                 # One radius, or one for each point.

# Limits on motion.
speed:
  start_mps: 4.0                # The first lap's speed.
  min_mps: 1.0                  # The least speed, where turns allow.
  max_mps: 12.0                 # The speed limit.
  accel_mps2: 3.0               # Turning and changing speed together.
  step_mps: 3.0                 # How far a profile may exceed the speeds flown so far.

# How the next profile is found.
learning:
  method: pooled                # The learner.

# Where power comes from, and how much charge is kept.
battery:
  source: measured              # model: for autopilot simulators that report no current.
  reserve_percent: 25.0         # Charge that is never spent on laps.

# The built-in simulated vehicle.
sim:
  airframe: quad                # What is simulated.
  wind_mps: [0.0, 0.0]          # North, east: where the air goes.
