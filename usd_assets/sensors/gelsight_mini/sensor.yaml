# Gel shape and modulus: FEATS (feats-ai/feats, MIT). Pixel size: GelSLAM (rpl-cmu/gelslam, MIT).
# Friction, the lens distance and the case are estimates.
format_version: 2
name: GelSight Mini
gel:
  size: [0.02525, 0.02075]
  thickness: 0.004
  dome_radii: [0.213, 0.128]
  youngs_modulus: 432100  # a shear modulus of 0.145 MPa
  poisson_ratio: 0.49
  friction: 1.0
  smooth_rim: true
  softening: 0.000130  # fitted with the calibration
camera:
  resolution: [320, 240]
  pixel_size: 0.0000634
  distance: 0.022
markers:
  grid: [9, 7]
  spacing: 0.00203
  fots: {max_shear: 0.002}  # so that slip, and not this, ends a slide
case:
  size: [0.032, 0.028, 0.024]
  mass: 0.02
lighting:  # for LightsCfg; each light lies in the direction that the calibration found for its colour
  lights:
    - {position: [-0.0015, -0.018, -0.010], colour: [1, 0, 0]}
    - {position: [0.020, 0.0018, -0.010], colour: [0, 1, 0]}
    - {position: [0.002, 0.018, -0.010], colour: [0, 0, 1]}
