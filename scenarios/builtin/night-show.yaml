name: night-show
description: 200 drones leave pads 1 m apart, form a globe and a word in colour, and land on their own pads
starts: {shape: grid, count: 200, columns: 20, spacing: 1, colour: "#203060"}
formations:
  - {shape: sphere, spacing: 4, centre: [0, 0, 42], hold: 6, colour: "#20a0ff"}
  - {shape: text, text: TPS, spacing: 3.4, centre: [0, 0, 45], hold: 8, colour: "#ffb020"}
targets: {points: starts, assignment: fixed, colour: "#203060"}
assignment: optimal
limits: {v_max: 4, a_max: 1.5, climb_max: 2, descent_max: 1.3}
safety: {r_col: 2.0, safety_factor: 1.5, near_ground: {height: 2.5, r_col: 0.5}}
airspace: {ceiling: 120}
vehicle: x500
controller: {name: px4}
world:
  wind: {speed: 3, direction: 135, turbulence: light}
  positioning: rtk
