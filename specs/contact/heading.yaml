# A heading that wraps round, held near the seam. The risk is below 1e-19.
name: heading
states: [heading]
wraps: {heading: [-pi, pi]}
flow:
  drift: {heading: -2*sin(heading - 3.1)}
  diffusion: [{heading: 0.2}]
sets:
  initial: {heading: [3, 3.1]}
  unsafe: {heading: [-2, 2]}
horizon: {time: 20}
