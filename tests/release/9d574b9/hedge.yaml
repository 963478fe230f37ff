# Check the route and its heights before you fly: il-fly check THIS_FILE --plot
# Left out of the route: take-off (1), camera (2), return (1).
name: hedge                     # Shown in the terminal and the report.
connection: sim                 # sim, or a MAVSDK or MAVProxy connection.

# The route.
path:
  origin: [52.1, 5.2]           # Latitude and longitude of (0, 0). By default, where the first flight takes off.
  takeoff_amsl_m: 10.0          # The take-off point's height above sea level, to convert such heights.
  closed: false                 # Whether a last leg leads back to the first point.
  line: drawn                   # free: the line is learned too, anywhere in the tube.
  points:                       # North, east and optionally height, in metres from the origin.
    - [4.996, 0.0, 8.0]         # 1
    - [55.0, 0.0, 8.0]          # 2
    - [55.0, 15.0, 8.0]         # 3

# Speed limits, fixed headings and waits, by the numbers of the points above.
# Delete a line to free it. If you add or remove points, change the numbers to match.
duties:
  - {between: [2, 3], limit_mps: 5.0, working: true} # the camera works here

# The space that the vehicle may use.
tube:
  radius_m: 2.5                 # One radius, or one for each point.

# Limits on motion.
speed:
  start_mps: 5.0                # The first lap's speed.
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
  autopilot: px4                # What it was made for.
  home: [52.1, 5.2]             # Its home. By default, path.origin.
  hover_mps: 5.0                # The speed expected where no item sets one.
  items:                        # Command, frame and seven parameters for each item.
    - [22, 3, 0.0, 0.0, 0.0, null, 52.1, 5.2, 8.0] # 1: take-off
    - [178, 2, 1.0, 5.0, -1.0, 0.0, 0.0, 0.0, 0.0] # 2: speed change
    - [16, 3, 0.0, 0.0, 0.0, null, 52.1000449, 5.2, 8.0] # 3: waypoint
    - [16, 3, 0.0, 0.0, 0.0, null, 52.1004943, 5.2, 8.0] # 4: waypoint
    - [206, 2, 5.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0] # 5: camera
    - [16, 3, 0.0, 0.0, 0.0, null, 52.1004943, 5.2002189, 8.0] # 6: waypoint
    - [206, 2, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0] # 7: camera
    - [20, 2, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0] # 8: return
  fences:                       # The geofence, which the tube must respect.
    - {"inclusion": true, "corners": [[52.1, 5.2]], "radius_m": 200.0}
  rally:                        # Rally points.
    - [52.0999101, 5.2001459, 8.0]
