# A heading whose wrap is written as two switches, held near the seam. The risk is below 1e-19.
name: heading-by-switches
states: [heading]
flow:
  drift: {heading: -2*sin(heading - 3.1)}
  diffusion: [{heading: 0.2}]
switches:
  - {when: [heading >= 3.3], set: {heading: heading - 2*pi}}
  - {when: [heading <= -3.3], set: {heading: heading + 2*pi}}
sets:
  initial: {heading: [3, 3.1]}
  unsafe: {heading: [-2, 2]}
horizon: {time: 20}
