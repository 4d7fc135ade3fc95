# Park in a bay, and keep out of the next. The least risk is about 3.7e-4.
# The constants are those of SySCoRe. The initial box is ours.
name: car-park
states: {x: 2}
inputs: {u: 2}
jump:
  map: {x: 0.9*x + 0.7*u + w}
  noise:
    w: {normal: {mean: 0, std: 1}, size: 2}
sets:
  safe: {x1: [-10, 10], x2: [-10, 10]}
  initial: {x1: [-4.1, -3.9], x2: [-5.1, -4.9]}
  goal: {x1: [4, 10], x2: [-3.25, 0]}
  unsafe: {x1: [4, 10], x2: [0, 3.25]}
  input: {u1: [-1, 1], u2: [-1, 1]}
horizon: forever
