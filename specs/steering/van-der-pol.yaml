# Bring a noisy oscillator into a small box. The least risk is about 0.18.
# From the ARCH-COMP stochastic benchmarks, with the constants of SySCoRe. The initial box is ours.
name: van-der-pol
states: [x1, x2]
inputs: [u]
jump:
  map:
    x1: x1 + 0.1*x2 + w1
    x2: x2 + 0.1*((1 - x1^2)*x2 - x1) + u + w2
  noise:
    w: {normal: {mean: 0, std: sqrt(0.2)}, size: 2}
sets:
  safe: {x1: [-3, 3], x2: [-3, 3]}
  initial: {x1: [-0.9, -0.7], x2: [-1.6, -1.4]}
  goal: {x1: [-1.4, -0.7], x2: [-2.9, -2]}
  input: {u: [-1, 1]}
horizon: forever
