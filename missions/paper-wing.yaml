# yaml-language-server: $schema=mission.schema.json
# The paper's lifting-wing flight: its speeds, its χ and its 10 laps. It flew in 70 × 50 × 30 m,
# by GPS. It gives no path, so this is an oval whose tube fits that space.
#   il-fly run missions/paper-wing.yaml --laps 10
name: paper-wing
path:
  ceiling_m: 30
  height_m: 15
  closed: true
  points: [
    [0, 0], [5.56, 0.33], [10.94, 1.3], [16, 2.88], [20.57, 5.03], [24.51, 7.68],
    [27.71, 10.75], [30.07, 14.15], [31.51, 17.77], [32, 21.5], [31.51, 25.23], [30.07, 28.85],
    [27.71, 32.25], [24.51, 35.32], [20.57, 37.97], [16, 40.12], [10.94, 41.7], [5.56, 42.67],
    [0, 43], [-5.56, 42.67], [-10.94, 41.7], [-16, 40.12], [-20.57, 37.97], [-24.51, 35.32],
    [-27.71, 32.25], [-30.07, 28.85], [-31.51, 25.23], [-32, 21.5], [-31.51, 17.77], [-30.07, 14.15],
    [-27.71, 10.75], [-24.51, 7.68], [-20.57, 5.03], [-16, 2.88], [-10.94, 1.3], [-5.56, 0.33],
  ]
tube:
  radius_m: 2.5
speed:
  start_mps: 2
  max_mps: 10
learning:
  method: paper
  chi_a: 4
  chi_b: 10
sim:
  airframe: lifting-wing
