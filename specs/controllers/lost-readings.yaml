# An unstable plant under LQG, over a link that loses a tenth of the readings.
name: lost-readings
states: {x: 2}
inputs: [u]
parameters:
  A: [[1.005, 0.04996], [0.19983, 1]]
  B: [0.00125, 0.04996]
  G: [0, 1]
  K: [[13.342, 5.264]]
  L: [0.6296, 3.0953]
sensors:
  angle: {reads: x1, noise: {normal: {mean: 0, std: 0.005}}, loss: 0.1}
jump:
  map: {x: A*x + B*u + G*w}
  noise: {w: {normal: {mean: 0, std: 0.02}}}
controller:
  memory: {z: [0, 0]}
  jump: {u: -K*z}
  update: {z: A*z + B*u + arrived(angle)*L*(angle - z1)}
sets:
  initial: {x: [-0.02, 0.02]}
  safe: {x1: [-0.2, 0.2]}
  input: {u: [-5, 5]}
horizon: {steps: 10000}
