# A robot of limited speed must pass a round obstacle.
name: robot
states: [x, y]
inputs: [vx, vy]
flow:
  drift: {x: vx, y: vy}
  diffusion: [{x: 0.05}, {y: 0.05}]
timing: {tau: 0.1}
sets:
  initial: {x: [-3.1, -2.9], y: [0.1, 0.3]}
  unsafe: [x^2 + y^2 <= 1]
  safe: {x: [-5, 5], y: [-4, 4]}
  goal: [(x - 3)^2 + y^2 <= 0.25]
  input: {vx: [-1, 1], vy: [-1, 1]}
horizon: {time: 15}
