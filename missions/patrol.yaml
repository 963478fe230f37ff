# yaml-language-server: $schema=mission.schema.json
# The demo: a patrol round the fence of a depot, in a breeze. The camera needs to be near the
# fence, not exactly over it, so the tube is wide and the line is free.
name: depot-patrol
path:
  height_m: 25
  closed: true
  line: free
  points:
    - [0, 0]      # the gate
    - [70, 0]
    - [70, 40]    # round the office
    - [115, 40]
    - [115, 125]
    - [55, 150]   # the loading bay
    - [30, 105]
    - [-15, 105]
    - [-15, 45]
tube:
  radius_m: 7
speed:
  start_mps: 5
  max_mps: 15
  accel_mps2: 3
battery:
  capacity_mah: 16000
sim:
  airframe: quad
  wind_mps: [1, 4]  # from the west-south-west
