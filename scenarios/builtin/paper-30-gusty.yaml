name: paper-30-gusty
description: paper-30 in gusty wind, with RTK and imperfect drones, to sweep
starts: {shape: paper, count: 30}
targets: {shape: paper}
limits: {v_max: 20, a_max: 3, d_max: 3}
safety: {r_col: 1.0, safety_factor: 1.5}
vehicle: hummingbird
world:
  wind: {speed: 5, direction: 135, turbulence: light}
  positioning: rtk
  latency: 0.01
  start_jitter: 0.005
  mass_spread: 0.03
  thrust_spread: 0.03
seed: 0
