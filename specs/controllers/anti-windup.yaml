# A digital PI with back-calculation and a sample of delay, on a step of the set point.
name: anti-windup
states: [speed]
inputs: [drive]
parameters: {Kp: 4, Ki: 0.25, Kb: 0.2}
disturbances: {load: [0, 0.2]}
sensors: {speed: {noise: {normal: {mean: 0, std: 0.005}}}}
actuators: {drive: {delay: 1, start: 0}}
let: {error: 1 - speed, wanted: Kp*error + I}
jump:
  map: {speed: 0.98*speed + 0.04*(drive - load) + w}
  noise: {w: {normal: {mean: 0, std: 0.004}}}
controller:
  memory: {I: 0}
  jump: {drive: wanted}
  update: {I: I + Ki*error + Kb*(drive - wanted)}
sets:
  initial: {speed: [0, 0.05]}
  safe: {speed: [-0.3, 1.25]}
  input: {drive: [0, 1]}
horizon: {steps: 1000}
