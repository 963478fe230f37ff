# yaml-language-server: $schema=mission.schema.json
# An open route that climbs over an obstacle, where the tube is wider.
# After each lap the vehicle comes back along the tube.
name: delivery
path:
  closed: false
  points:
    - [0, 0, 12]
    - [110, 20, 28]
    - [220, 90, 28]
    - [330, 90, 20]
tube:
  radius_m: [2.5, 4, 4, 2.5]
speed:
  start_mps: 4
  max_mps: 12
  accel_mps2: 3
battery:
  capacity_mah: 16000
sim:
  airframe: lifting-wing
