# A robot that picks its speed and heading must reach a goal. The least risk is about 5e-7.
# From the ARCH-COMP stochastic benchmarks, with the constants of ArchCompStochasticModels.jl. The initial box is ours.
name: patrol
states: [x1, x2]
inputs: [u1, u2]
jump:
  map:
    x1: x1 + 10*u1*cos(u2) + w1
    x2: x2 + 10*u1*sin(u2) + w2
  noise:
    w: {normal: {mean: 0, std: sqrt(0.75)}, size: 2}
sets:
  safe: {x1: [-10, 10], x2: [-10, 10]}
  initial: {x1: [0, 0.5], x2: [5.75, 6.25]}
  goal: {x1: [5, 7], x2: [5, 7]}
  unsafe: {x1: [-2, 2], x2: [-2, 2]}
  input: {u1: [-1, 1], u2: [-1, 1]}
horizon: forever
