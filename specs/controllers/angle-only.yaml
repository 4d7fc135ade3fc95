# Find a controller for an unstable plant, with its angle alone measured. No law without memory will do.
name: angle-only
states: {x: 2}
inputs: [u]
parameters:
  A: [[1.005, 0.04996], [0.19983, 1]]
  B: [0.00125, 0.04996]
  G: [0, 1]
sensors:
  angle: {reads: x1, noise: {normal: {mean: 0, std: 0.005}}}
jump:
  map: {x: A*x + B*u + G*w}
  noise: {w: {normal: {mean: 0, std: 0.02}}}
sets:
  initial: {x: [-0.02, 0.02]}
  safe: {x1: [-0.2, 0.2]}
  input: {u: [-5, 5]}
horizon: {steps: 10000}
