name: paper-<N>
description: The paper's random scenario, for any number of drones, drawn from the seed
starts: {shape: paper, count: <N>}     # or a list of points, a file, or another shape
targets: {shape: paper}
limits: {v_max: 20, a_max: 3, d_max: 3}
safety: {r_col: 1.0, safety_factor: 1.5}
vehicle: hummingbird
seed: 0
