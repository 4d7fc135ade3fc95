# Cruise control behind a car that may brake at any time. e is the error of the gap, and dv the difference in speed.
name: cruise
states: [e, dv]
inputs: [a]
disturbances: {al: [-3, 1]}
flow:
  drift: {e: dv - 1.5*a, dv: al - a}
  diffusion: [{e: -0.15, dv: -0.1}]
timing: {tau: 0.1}
controller: {flow: {a: 0.4*e + 0.8*dv}}
sets:
  initial: {e: [-2.25, 2.25], dv: [-1, 1]}
  unsafe: [e <= -7]
  input: {a: [-5, 2]}
horizon: {time: 60}
