# Pixel size and ball presses: vocdex/Taxim (MIT). The gel, the lens distance and the case are estimates.
format_version: 2
name: DIGIT
gel:
  size: [0.016, 0.019]
  thickness: 0.004
  dome_radii: [0.1, 0.1]
  youngs_modulus: 400000
  poisson_ratio: 0.49
  friction: 1.0
  smooth_rim: true
  softening: 0.000263  # fitted with the calibration
camera:
  resolution: [480, 640]
  pixel_size: 0.0000266
  distance: 0.018
markers:
  grid: [7, 9]
  fots: {max_shear: 0.002}  # so that slip, and not this, ends a slide
case:
  size: [0.020, 0.027, 0.018]
  mass: 0.02
lighting:  # for LightsCfg; each light lies in the direction that the calibration found for its colour
  lights:
    - {position: [0.0118, -0.0108, -0.006], colour: [1, 0, 0]}
    - {position: [-0.0153, -0.0046, -0.007], colour: [0, 1, 0]}
    - {position: [0.0024, 0.0158, -0.006], colour: [0, 0, 1]}
