# The shape and the fisheye are those of the sensor in "DiffTactile: A Physics-based Differentiable Tactile Simulator
# for Contact-rich Robotic Manipulation". The lights, the resolution, the gel's material and the case are estimates.
format_version: 1
name: Dome
gel:
  capsule: {radius: 0.015, length: 0.015}
  thickness: 0.0075
  youngs_modulus: 400000
  poisson_ratio: 0.49
  friction: 1.0
camera:
  resolution: [320, 240]
  lenses:
    - {position: [0, 0, -0.015], fov_deg: 180, projection: fisheye}
lighting:
  ambient: 0.03
  specular: 0.7
  lights:
    - {position: [-0.00563, -0.00325, -0.015], colour: [1, 0, 0]}
    - {position: [0.00563, -0.00325, -0.015], colour: [0, 1, 0]}
    - {position: [0, 0.0065, -0.015], colour: [0, 0, 1]}
markers:
  grid: [9, 9]
  spacing: 0.004
case:
  size: [0.032, 0.032, 0.016]
  mass: 0.02
