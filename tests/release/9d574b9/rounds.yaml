# Check the route and its heights before you fly: il-fly check THIS_FILE --plot
# Left out of the route: take-off (1), camera (2), jump (1), return (1).
name: rounds                    # Shown in the terminal and the report.
connection: sim                 # sim, or a MAVSDK or MAVProxy connection.

# The route.
path:
  origin: [47.3977, 8.5456]     # Latitude and longitude of (0, 0). By default, where the first flight takes off.
  takeoff_amsl_m: 488.0         # The take-off point's height above sea level, to convert such heights.
  closed: true                  # Whether a last leg leads back to the first point.
  line: drawn                   # free: the line is learned too, anywhere in the tube.
  points:                       # North, east and optionally height, in metres from the origin.
    - [22.236, 0.0, 10.0]       # 1
    - [88.943, 0.0, 12.0]       # 2
    - [88.943, 60.391, 12.0]    # 3

# Speed limits, fixed headings and waits, by the numbers of the points above.
# Delete a line to free it. If you add or remove points, change the numbers to match.
duties:
  - {between: [2, 3], limit_mps: 6.0, working: true} # the camera works here
  - {at: 2, wait_s: 3.0, name: hold} # item 4 of the plan waits here

# The space that the vehicle may use.
tube:
  radius_m: 2.5                 # One radius, or one for each point.

# Limits on motion.
speed:
  start_mps: 6.0                # The first lap's speed.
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

# The ground station's mission that the route came from. `export` gives it back.
plan:
  home: [47.3977, 8.5456]       # Its home. By default, path.origin.
  items:                        # Command, frame and seven parameters for each item.
    - [22, 3, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 10.0] # 1: take-off
    - [178, 3, 1.0, 6.0, -1.0, 0.0, 0.0, 0.0, 0.0] # 2: speed change
    - [16, 3, 0.0, 0.0, 0.0, 0.0, 47.3979, 8.5456, 10.0] # 3: waypoint
    - [16, 3, 3.0, 0.0, 0.0, 0.0, 47.3985, 8.5456, 12.0] # 4: waypoint
    - [206, 3, 10.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0] # 5: camera
    - [16, 3, 0.0, 0.0, 0.0, 0.0, 47.3985, 8.5464, 12.0] # 6: waypoint
    - [206, 3, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0] # 7: camera
    - [177, 3, 3.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0] # 8: jump
    - [20, 3, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0] # 9: return
