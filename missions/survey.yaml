# yaml-language-server: $schema=mission.schema.json
# Four side-by-side legs over a field, in a wind of 3.6 m/s.
name: survey
path:
  height_m: 20
  closed: true
  points:
    - [0, 0]
    - [120, 0]
    - [120, 15]
    - [15, 15]
    - [15, 30]
    - [120, 30]
    - [120, 45]
    - [0, 45]
tube:
  radius_m: 2.5
speed:
  start_mps: 4
  max_mps: 12
  accel_mps2: 3
battery:
  capacity_mah: 16000
sim:
  airframe: quad
  wind_mps: [3, 2]
