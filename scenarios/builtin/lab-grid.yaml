name: lab-grid
description: Nine Crazyflies rise from a grid on the floor into a ring, at indoor speeds
starts: {shape: grid, count: 9, spacing: 0.7}
targets: {shape: circle, spacing: 0.9, centre: [0, 0, 1.2]}
limits: {v_max: 0.6, a_max: 0.6, d_max: 0.6}
safety: {r_col: 0.3, safety_factor: 1.5}
vehicle: crazyflie
