name: head-on
description: Two Crazyflies swap places, which no delay can solve; one takes a detour
starts: [[-2, 0, 1], [2, 0, 1]]
targets: [[2, 0, 1], [-2, 0, 1]]
limits: {v_max: 1, a_max: 1, d_max: 1}
safety: {r_col: 0.3, safety_factor: 1.5, vertical_stretch: 2}
vehicle: crazyflie
