name: released
starts: [[-2, 0, 1], [2, 0, 1], [0, 2, 0]]
formations:
  - {points: [[2, 0, 1], [-2, 0, 1], [0, 2, 1]], hold: 0.5}
targets: {shape: line, spacing: 2, centre: [0, 1, 1.5]}
names: [left, right, "007"]
limits: {v_max: 2, a_max: 2, descent_max: 1}
safety: {r_col: 0.3, safety_factor: 2.5, vertical_stretch: 2}
airspace: {min: [-4, -4, 0], max: [4, 4, 3]}
vehicle: {preset: crazyflie, mass: 0.028}
controller: {max_tilt: 40, gains: {kp_xy: 12}}
world: {wind: {speed: 1}, positioning: mocap, latency: 0.01, start_jitter: 0.01, mass_spread: 0.02}
simulation: {log_rate: 5}
