# A ball that is caught once it is slow. Its energy never grows, so the risk is 0.
name: ball-at-rest
states: [h, v]
modes: {flying: [0, 1]}
flow:
  drift: {h: v, v: -9.81*flying}
switches:
  - {when: [h <= 0, v <= -0.1], set: {v: -0.7*v}}
  - {when: [h <= 0, -0.1 <= v <= 0, flying = 1], set: {v: 0, flying: 0}}
sets:
  initial: {h: [0.9, 1], v: 0, flying: 1}
  unsafe: [h >= 2]
horizon: {time: 5}
