# Check the route and its heights before you fly: il-fly check THIS_FILE --plot
# Points with no height were put at 12 m above take-off.
name: ditch                     # Shown in the terminal and the report.
connection: sim                 # sim, or a MAVSDK or MAVProxy connection.

# The route.
path:
  origin: [47.3977, 8.5456]     # Latitude and longitude of (0, 0). By default, where the first flight takes off.
  closed: false                 # Whether a last leg leads back to the first point.
  line: drawn                   # free: the line is learned too, anywhere in the tube.
  points:                       # North, east and optionally height, in metres from the origin.
    - [0.0, 0.0, 12.0]          # 1
    - [66.707, 0.0, 12.0]       # 2
    - [100.061, 52.842, 12.0]   # 3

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
