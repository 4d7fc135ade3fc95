# An averaged buck converter from 12 V to 5 V, at 100 kHz, for an hour. SI units.
name: buck
states: [i, v]
inputs: [d]
parameters: {L: 47e-6, C: 220e-6, Vin: {between: [11, 13]}}
disturbances: {iload: [1, 2]}
sensors: {i: {error: 0.02}, v: {error: 0.005}}
flow:
  drift: {i: (Vin*d - v - 0.05*i)/L, v: (i - iload)/C}
  diffusion: [{v: 0.5}]
timing: {tau: 1e-5}
sets:
  initial: {i: [1.4, 1.6], v: [4.98, 5.02]}
  safe: {i: [-1, 4], v: [4.5, 5.5]}
  input: {d: [0, 0.95]}
horizon: {time: 3600}
