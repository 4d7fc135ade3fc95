# Order stock two weeks ahead, and neither run out nor overflow in a year.
name: inventory
states: [stock, p1, p2]
inputs: [order]
jump:
  map: {stock: stock + p1 - d, p1: p2, p2: order}
  noise: {d: {normal: {mean: 20, std: 3}}}
sets:
  initial: {stock: [28, 32], p1: 20, p2: 20}
  safe: {stock: [0, 60]}
  input: {order: [0, 35]}
horizon: {steps: 52}
