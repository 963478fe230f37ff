name: yard
path:
  points: [[0, 0], [24, 0], [24, 18, 7], [0, 18]]
  height_m: 6
  closed: true
  line: free
tube:
  radius_m: [4, 4, 5, 4]
speed:
  start_mps: 5
  max_mps: 9
battery:
  capacity_mah: 5000
sim:
  wind_mps: [1, 2]
duties:
  - {between: [2, 3], limit_mps: 6, heading_deg: 90}
