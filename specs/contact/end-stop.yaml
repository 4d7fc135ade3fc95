# A shaken mass that strikes an end stop. The risk is below 1e-20.
name: end-stop
states: [x, v]
flow:
  drift: {x: v, v: -v - 4*x}
  diffusion: [{v: 0.2}]
switches:
  - {when: [x >= 0.3, v >= 0], set: {v: -0.5*v}}
sets:
  initial: {x: [-0.1, 0.1], v: [-0.1, 0.1]}
  safe: {x: [-1, 1]}
horizon: {time: 10}
