# A tank that runs dry, and stays so. The risk is 0.
name: dry-tank
states: [h]
flow:
  drift: {h: -0.5*sqrt(h)}
sets:
  state: {h: [0, 3]}
  initial: {h: [0.8, 1]}
  unsafe: [h >= 2]
horizon: {time: 10}
