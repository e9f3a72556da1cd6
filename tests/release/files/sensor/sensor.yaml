# SI units: lengths are in metres.
format_version: 1
name: sensor
gel:
  size: [0.018, 0.014]
  thickness: 0.003
  dome_radii: [0.3, 0.2]
  youngs_modulus: 300000.0
  poisson_ratio: 0.47
  friction: 0.8
  capsule: null
camera:
  resolution: [96, 72]
  pixel_size: [0.00016, 0.00016]
  distance: 0.02
  lenses: []
markers:
  grid: [5, 4]
  spacing: [0.0028, 0.0026]
  offset: [0.0001, -0.0002]
  radius: 0.0003
  printed: false
  fots: {dilate_gain: 50000000.0, dilate_decay: 479000.0, shear_decay: 80500.0, twist_decay: 145700.0, max_shear: 0.0005,
    max_twist: 0.4}
case:
  size: [0.022, 0.018, 0.015]
  mass: 0.012
calibration: null
lighting:
  lights: []
  ambient: 0.1
  specular: 0.15
  shininess: 8.0
  brightness: 120.0
  noise: 0.0
  shadows: false
link_pose: null
