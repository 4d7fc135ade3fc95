# A servo axis follows a sine to within 0.1.
name: tracking
states: [p, v]
inputs: [u]
time: t
let: {r: sin(t), speed: cos(t)}
flow:
  drift: {p: v, v: u - 0.5*v}
  diffusion: [{v: 0.1}]
timing: {tau: 0.02}
controller: {flow: {u: 25*(r - p) + 10*(speed - v) - r + 0.5*speed}}
sets:
  initial: {p: [-0.01, 0.01], v: [0.98, 1.02]}
  safe: [-0.1 <= p - r <= 0.1]
  input: {u: [-5, 5]}
horizon: {time: 60}
