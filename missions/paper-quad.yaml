# yaml-language-server: $schema=mission.schema.json
# The paper's quadcopter flight: its speeds, its χ and its 10 laps. It flew outdoors in 30 × 20 ×
# 5 m, placed by LiDAR odometry. It gives no path, so this is an oval whose tube fits that space.
#   il-fly run missions/paper-quad.yaml --laps 10
name: paper-quad
path:
  frame: local
  ceiling_m: 5
  height_m: 2.5
  closed: true
  points: [
    [0, 0], [2.34, 0.13], [4.62, 0.51], [6.75, 1.14], [8.68, 1.99], [10.34, 3.04],
    [11.69, 4.25], [12.69, 5.59], [13.29, 7.02], [13.5, 8.5], [13.29, 9.98], [12.69, 11.41],
    [11.69, 12.75], [10.34, 13.96], [8.68, 15.01], [6.75, 15.86], [4.62, 16.49], [2.34, 16.87],
    [0, 17], [-2.34, 16.87], [-4.62, 16.49], [-6.75, 15.86], [-8.68, 15.01], [-10.34, 13.96],
    [-11.69, 12.75], [-12.69, 11.41], [-13.29, 9.98], [-13.5, 8.5], [-13.29, 7.02], [-12.69, 5.59],
    [-11.69, 4.25], [-10.34, 3.04], [-8.68, 1.99], [-6.75, 1.14], [-4.62, 0.51], [-2.34, 0.13],
  ]
tube:
  radius_m: 1.5
speed:
  start_mps: 1
  max_mps: 4
learning:
  method: paper
  chi_a: 1
  chi_b: 10
sim:
  airframe: quad
