# A queue that cannot be negative: a Brownian motion reflected at 0. The risk is 0.0437.
name: queue
states: [q]
flow:
  drift: {q: -1}
  diffusion: [{q: 1}]
switches:
  - {when: [q <= 0], set: {q: 0}}
sets:
  initial: {q: 0.5}
  unsafe: [q >= 3]
horizon: {time: 10}
