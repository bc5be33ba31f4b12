name: show-100
description: A hundred drones take off, form a sphere and a word, and land
starts: {shape: grid, count: 100, spacing: 3.5}
formations:
  - {above: starts, height: 5}
  - {shape: sphere, spacing: 3.5, centre: [0, 0, 24], hold: 3}
  - {shape: text, text: TPS, spacing: 3.2, centre: [0, 0, 34], hold: 4}
  - {above: starts, height: 5}
targets: starts
assignment: optimal
limits: {v_max: 8, a_max: 3, d_max: 3, climb_max: 5, descent_max: 3}
safety: {r_col: 1.0, safety_factor: 1.5, vertical_stretch: 1.5}
vehicle: hummingbird
