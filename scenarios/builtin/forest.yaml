name: forest
description: Two teams of six Crazyflies change sides through a stand of trees
starts:
  points:
    - [-3.6, -2, 1]
    - [-3.6, -1.2, 1]
    - [-3.6, -0.4, 1]
    - [-3.6, 0.4, 1]
    - [-3.6, 1.2, 1]
    - [-3.6, 2, 1]
    - [3.6, -2, 1]
    - [3.6, -1.2, 1]
    - [3.6, -0.4, 1]
    - [3.6, 0.4, 1]
    - [3.6, 1.2, 1]
    - [3.6, 2, 1]
  colour: &teams [gold, gold, gold, gold, gold, gold, cyan, cyan, cyan, cyan, cyan, cyan]
targets:
  points:
    - [3.6, 2, 1]
    - [3.6, 1.2, 1]
    - [3.6, 0.4, 1]
    - [3.6, -0.4, 1]
    - [3.6, -1.2, 1]
    - [3.6, -2, 1]
    - [-3.6, 2, 1]
    - [-3.6, 1.2, 1]
    - [-3.6, 0.4, 1]
    - [-3.6, -0.4, 1]
    - [-3.6, -1.2, 1]
    - [-3.6, -2, 1]
  colour: *teams
limits: {v_max: 1, a_max: 1}
safety: {r_col: 0.3, safety_factor: 1.5, vertical_stretch: 1.5}
airspace: {min: [-4.4, -2.8, 0.2], max: [4.4, 2.8, 2]}
vehicle: crazyflie
obstacles:
  - cylinder: {centre: [-2.5, -2.4, 1], radius: 0.1, height: 2}
  - cylinder: {centre: [-2.5, 1.8, 1.2], radius: 0.08, height: 2.4}
  - cylinder: {centre: [-2.4, 0.7, 1.2], radius: 0.08, height: 2.4}
  - cylinder: {centre: [-2.3, -1.4, 1.2], radius: 0.06, height: 2.4}
  - cylinder: {centre: [-2.3, -0.5, 1], radius: 0.08, height: 2}
  - cylinder: {centre: [-1.5, 2.2, 1.2], radius: 0.06, height: 2.4}
  - cylinder: {centre: [-1.4, -2.1, 1], radius: 0.06, height: 2}
  - cylinder: {centre: [-1.4, -0.9, 1.2], radius: 0.1, height: 2.4}
  - cylinder: {centre: [-1, 0.7, 1.1], radius: 0.08, height: 2.2}
  - cylinder: {centre: [-0.5, -1.8, 1], radius: 0.08, height: 2}
  - cylinder: {centre: [-0.5, 2.3, 1.2], radius: 0.06, height: 2.4}
  - cylinder: {centre: [-0.4, 1.4, 1.2], radius: 0.08, height: 2.4}
  - cylinder: {centre: [-0.1, 0.1, 1.1], radius: 0.1, height: 2.2}
  - cylinder: {centre: [0, -2.6, 1.1], radius: 0.08, height: 2.2}
  - cylinder: {centre: [0.2, -1.2, 1.2], radius: 0.08, height: 2.4}
  - cylinder: {centre: [0.4, 2.3, 1], radius: 0.06, height: 2}
  - cylinder: {centre: [0.6, 0.9, 1.2], radius: 0.06, height: 2.4}
  - cylinder: {centre: [0.9, -2.4, 1], radius: 0.06, height: 2}
  - cylinder: {centre: [1.2, 1.8, 1.1], radius: 0.1, height: 2.2}
  - cylinder: {centre: [1.4, -1.4, 1], radius: 0.06, height: 2}
  - cylinder: {centre: [1.4, -0.5, 1.1], radius: 0.1, height: 2.2}
  - cylinder: {centre: [2, -2.1, 1], radius: 0.08, height: 2}
  - cylinder: {centre: [2, 2.5, 1.1], radius: 0.08, height: 2.2}
  - cylinder: {centre: [2.1, 0.4, 1], radius: 0.1, height: 2}
  - cylinder: {centre: [2.2, 1.6, 1], radius: 0.1, height: 2}
  - cylinder: {centre: [2.5, -0.4, 1.2], radius: 0.1, height: 2.4}
