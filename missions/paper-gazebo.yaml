# yaml-language-server: $schema=mission.schema.json
# The paper's flight of PX4 in Gazebo: its speeds, its χ and its 12 laps. It gives no path, so
# this is an oval of 100 m.
#   il-fly run missions/paper-gazebo.yaml --laps 12
name: paper-gazebo
path:
  height_m: 10
  closed: true
  points: [
    [0, 0], [3.28, 0.19], [6.46, 0.76], [9.45, 1.69], [12.15, 2.95], [14.48, 4.5],
    [16.37, 6.3], [17.76, 8.29], [18.61, 10.41], [18.9, 12.6], [18.61, 14.79], [17.76, 16.91],
    [16.37, 18.9], [14.48, 20.7], [12.15, 22.25], [9.45, 23.51], [6.46, 24.44], [3.28, 25.01],
    [0, 25.2], [-3.28, 25.01], [-6.46, 24.44], [-9.45, 23.51], [-12.15, 22.25], [-14.48, 20.7],
    [-16.37, 18.9], [-17.76, 16.91], [-18.61, 14.79], [-18.9, 12.6], [-18.61, 10.41], [-17.76, 8.29],
    [-16.37, 6.3], [-14.48, 4.5], [-12.15, 2.95], [-9.45, 1.69], [-6.46, 0.76], [-3.28, 0.19],
  ]
tube:
  radius_m: 2.5
speed:
  start_mps: 1
  max_mps: 10
learning:
  method: paper
  chi_a: 1
  chi_b: 10
sim:
  airframe: quad
