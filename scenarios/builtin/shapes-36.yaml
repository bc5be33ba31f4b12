name: shapes-36
description: Thirty-six drones fly from a V through a cube and a helix into a ring
starts: {shape: V, count: 36, spacing: 2.5}
formations:
  - {shape: cube, spacing: 3, centre: [0, 0, 12], orientation: 30, hold: 2}
  - {shape: helix, spacing: 2.5, turns: 3, centre: [0, 0, 16], hold: 2}
targets: {shape: circle, spacing: 2.5, centre: [0, 0, 20], orientation: [90, 0, 0]}
assignment: optimal
limits: {v_max: 8, a_max: 3, d_max: 3}
safety: {r_col: 1.0, safety_factor: 1.5}
vehicle: hummingbird
