# A filter passes on an operator's command, whatever it is, unless the cart would hit a wall.
name: guardian
states: [p, v]
inputs: [u]
disturbances: {cmd: [-2, 2]}
sensors: {p: {}, v: {}, cmd: {}}
flow:
  drift: {p: v, v: u}
  diffusion: [{v: 0.1}]
timing: {tau: 0.02}
controller: {flow: {u: "max(min(cmd, 4*(1.5 - p) - 4*v), 4*(-1.5 - p) - 4*v)"}}
sets:
  initial: {p: [-0.2, 0.2], v: [-0.2, 0.2]}
  safe: {p: [-2, 2]}
  input: {u: [-6, 6]}
horizon: {time: 60}
