# Fetch a parcel and deliver it, and avoid the place where it gets lost. The least risk is about 4.3e-4.
# From the ARCH-COMP stochastic benchmarks, with the constants of SySCoRe. The initial box is ours.
name: parcel
states: [x1, x2]
inputs: [u1, u2]
modes:
  parcel: {none: 0, held: 1}
sensors: {x1: {}, x2: {}, parcel: {}}
jump:
  map:
    x1: 0.9*x1 + u1 + w1
    x2: 0.9*x2 + u2 + w2
  noise:
    w: {normal: {mean: 0, std: sqrt(0.2)}, size: 2}
switches:
  - {when: {x1: [5, 6], x2: [-1, 1]}, set: {parcel: held}}
  - {when: {x1: [0, 1], x2: [-5, 1]}, set: {parcel: none}}
sets:
  safe: {x1: [-6, 6], x2: [-6, 6]}
  initial: {x1: [-5.1, -4.9], x2: [-5.1, -4.9], parcel: none}
  goal: {x1: [-4, -2], x2: [-4, -3], parcel: held}
  input: {u1: [-1, 1], u2: [-1, 1]}
horizon: forever
