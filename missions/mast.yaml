# yaml-language-server: $schema=mission.schema.json
# A round of a yard with things in the way: the route goes round the mast and over the trees, and
# its tube narrows beside the barn.
name: mast
path:
  origin: [47.397742, 8.545594]
  height_m: 20
  closed: true
  detour: true
  points: [[0, 0], [140, 0], [140, 110], [0, 110]]
keep_out:
  - {circle: [70, 5], radius_m: 15, name: mast}
  - {polygon: [[143, 35], [175, 35], [175, 75], [143, 75]], top_m: 30, name: barn}
  - {polygon: [[66, 60], [74, 60], [74, 170], [66, 170]], top_m: 21, name: trees}
tube:
  radius_m: 5
speed:
  start_mps: 5
  max_mps: 14
battery:
  capacity_mah: 16000
sim:
  wind_mps: [1, 3]
