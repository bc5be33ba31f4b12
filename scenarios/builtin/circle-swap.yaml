name: circle-swap
description: Sixteen Crazyflies each cross to the far side of a ring, inside a room
starts: {shape: circle, count: 16, spacing: 1.5, centre: [0, 0, 1.2]}
targets: {shape: circle, spacing: 1.5, centre: [0, 0, 1.2], orientation: 180}
limits: {v_max: 1, a_max: 1, d_max: 1}
safety: {r_col: 0.3, safety_factor: 1.7}
airspace: {min: [-5, -5, 0.4], max: [5, 5, 3]}
vehicle: crazyflie
