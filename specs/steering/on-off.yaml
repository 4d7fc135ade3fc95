# Find when to switch a heater, which is read once a minute for a day.
name: on-off
states: [T]
inputs: [heat]
flow:
  drift: {T: -0.02*(T - 5) + 0.6*heat}
  diffusion: [{T: 0.08}]
timing: {tau: 1}
sets:
  safe: {T: [18, 22]}
  initial: {T: [19.5, 20.5]}
  input: {heat: {values: [0, 1]}}
horizon: {time: 1440}
