# A PI loop starts with its valve wide open, and must not overshoot by 30%.
name: cold-start
states: [y, I]
inputs: [u]
flow:
  drift: {y: -y + 2*u, I: 1 - y}
  diffusion: [{y: 0.05}]
timing: {tau: 0.05}
controller: {flow: {u: 2*(1 - y) + I}}
sets:
  initial: {y: [0, 0.05], I: 0}
  safe: {y: [-0.3, 1.3]}
  input: {u: [0, 1]}
horizon: {time: 20}
