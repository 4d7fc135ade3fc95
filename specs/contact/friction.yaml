# A shaken mass with Coulomb friction. The risk is below 1e-30.
name: friction
states: [x, v]
flow:
  drift: {x: v, v: -4*x - 0.5*v - 0.3*sign(v)}
  diffusion: [{v: 0.1}]
sets:
  initial: {x: [0.2, 0.4], v: [-0.1, 0.1]}
  safe: {x: [-1, 1], v: [-3, 3]}
horizon: {time: 10}
