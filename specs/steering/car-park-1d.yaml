# Stop in a narrow bay, and do not overrun it. The least risk is about 0.032.
# The constants are those of SySCoRe. The initial box is ours.
name: car-park-1d
states: [x]
inputs: [u]
jump:
  map: {x: 0.9*x + 0.5*u + w}
  noise:
    w: {normal: {mean: 0, std: 1}}
sets:
  safe: {x: [-10, 6]}
  initial: {x: [-2.1, -1.9]}
  goal: {x: [4.75, 6]}
  input: {u: [-1, 1]}
horizon: forever
