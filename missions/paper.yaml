# yaml-language-server: $schema=mission.schema.json
# The paper's numerical example: its plant, its law and its χ. It gives no path, so this is
# an S-bend of the length that its energies imply. The best speed is 7.937 m/s.
name: paper
path:
  height_m: 10
  points: [
    [0, 0], [3.3, 2.4], [6.6, 4.8], [9.9, 7], [13.4, 9.2], [16.9, 11.3],
    [20.5, 13.2], [24.2, 14.7], [28.1, 16], [32, 16.9], [36.1, 17.2], [40.1, 17.1],
    [44.2, 16.5], [48.1, 15.4], [51.9, 14], [55.5, 12.3], [59.1, 10.3], [62.6, 8.2],
    [65.9, 5.9], [69.3, 3.6], [72.6, 1.2], [75.8, -1.2], [79.1, -3.6], [82.5, -5.9],
    [85.8, -8.2], [89.3, -10.3], [92.9, -12.3], [96.5, -14], [100.3, -15.4], [104.2, -16.5],
    [108.3, -17.1], [112.3, -17.2], [116.4, -16.9], [120.3, -16], [124.2, -14.7], [127.9, -13.2],
    [131.5, -11.3], [135, -9.2], [138.5, -7], [141.8, -4.8], [145.1, -2.4], [148.4, 0],
  ]
tube:
  radius_m: 2.5
speed:
  start_mps: 4
  max_mps: 20
  accel_mps2: 5
learning:
  method: paper
  chi_a: 1
  chi_b: 10
sim:
  airframe: paper
  tau_per_s: 5
