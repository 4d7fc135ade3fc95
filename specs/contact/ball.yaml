# A ball that bounces ever lower. Its energy never grows, so the risk is 0.
name: ball
states: [h, v]
flow:
  drift: {h: v, v: -9.81}
switches:
  - {when: [h <= 0, v <= 0], set: {v: -0.7*v}}
sets:
  initial: {h: [0.9, 1], v: 0}
  unsafe: [h >= 2]
horizon: {time: 5}
