# A relay with hysteresis, read once a minute for a day. The risk is about 1e-57.
name: relay
states: [T]
inputs: [heat]
jump:
  map: {T: T - 0.02*(T - 5) + 0.6*heat + w}
  noise: {w: {normal: {mean: 0, std: 0.08}}}
controller:
  memory: {last: 0}
  jump: {heat: "if(T <= 19.9, 1, if(T >= 20.1, 0, last))"}
  update: {last: heat}
sets:
  safe: {T: [18, 22]}
  initial: {T: [19.5, 20.5]}
  input: {heat: {values: [0, 1]}}
horizon: {steps: 1440}
