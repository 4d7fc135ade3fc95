# Blood glucose after a meal, by Bergman's minimal model, under a proportional insulin law. Minutes and mg/dL.
name: meal
states: [G, X, I, D]
inputs: [u]
parameters: {p1: 0.02, p2: 0.025, p3: 1.3e-5, n: 0.09, Gb: 110, Ib: 15, V: 12}
sensors: {G: {error: 10}}
flow:
  drift:
    G: -p1*(G - Gb) - X*G + 0.025*D
    X: -p2*X + p3*(I - Ib)
    I: -n*I + u/V
    D: -0.025*D
  diffusion: [{G: 0.7}]
timing: {tau: 5}
controller: {flow: {u: 16.2 + 0.15*(G - 110)}}
sets:
  initial: {G: [100, 120], X: 0, I: 15, D: [100, 200]}
  safe: {G: [70, 250]}
  input: {u: [0, 100]}
horizon: {time: 360}
