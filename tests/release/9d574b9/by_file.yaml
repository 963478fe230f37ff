name: ditch
path: {file: ditch.kml, height_m: 12}
learning: {method: paper, chi: linear, chi_a: 1}
sim: {airframe: paper}
