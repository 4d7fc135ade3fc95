# A continuous plant under a digital PI, whose output comes a sample late.
name: digital-pi
states: [y]
inputs: [u]
disturbances: {load: [-0.1, 0.1]}
actuators: {u: {delay: 1, start: 0.5}}
flow:
  drift: {y: -y + 2*(u + load)}
  diffusion: [{y: 0.05}]
timing: {tau: 0.05}
controller:
  memory: {I: 0.5}
  flow: {u: 2*(1 - y) + I}
  update: {I: I + 0.05*(1 - y)}
sets:
  initial: {y: [0.95, 1.05]}
  safe: {y: [0.7, 1.3]}
  input: {u: [0, 1]}
horizon: {time: 600}
