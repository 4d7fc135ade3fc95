# Steer a noisy vehicle into a bay beside a wall. The least risk is about 0.16.
# From the ARCH-COMP stochastic benchmarks, with the constants of IMPaCT. The initial box is ours.
name: vehicle
states: [x1, x2, x3]
inputs: [u1, u2]
jump:
  map:
    x1: x1 + 0.1*u1*cos(atan(tan(u2)/2) + x3)/cos(atan(tan(u2)/2)) + w1
    x2: x2 + 0.1*u1*sin(atan(tan(u2)/2) + x3)/cos(atan(tan(u2)/2)) + w2
    x3: x3 + 0.1*u1*tan(u2) + w3
  noise:
    w: {normal: {mean: 0, std: sqrt(2/3)}, size: 3}
sets:
  safe: {x1: [-5, 5], x2: [-5, 5], x3: [-3.4, 3.4]}
  initial: {x1: [0.4, 0.5], x2: [2.2, 2.4], x3: [-0.1, 0.1]}
  goal: {x1: [-5.75, 0.25], x2: [-0.25, 5.75]}
  unsafe: {x1: [-5.75, 0.25], x2: [-0.75, -0.25]}
  input: {u1: [-1, 4], u2: [-0.4, 0.4]}
horizon: forever
