# Cameras and lights: TACTO's model of the OmniTact (facebookresearch/tacto, MIT). The gel's shape is fitted to its mesh.
# The gel's material and the case are estimates.
format_version: 1
name: OmniTact
gel:
  capsule: {radius: 0.015, length: 0.036}
  thickness: 0.0095
  youngs_modulus: 400000
  poisson_ratio: 0.49
  friction: 1.0
camera:
  resolution: [120, 160]
  lenses:  # the tip, then the sides +y, -x, -y and +x
    - position: [0, 0, -0.01425]
      forward: [0, 0, 1]
      right: [1, 0, 0]
      fov_deg: 70
      lights: [0, 1, 2, 3, 4, 5, 6]
    - position: [0, 0.005, -0.01725]
      forward: [0, 1, 0]
      right: [0, 0, 1]
      fov_deg: 70
      lights: [0, 1, 2, 5, 6, 10]
    - position: [-0.005, 0, -0.01625]
      forward: [-1, 0, 0]
      right: [0, 0, 1]
      fov_deg: 70
      lights: [0, 1, 2, 6, 3, 7]
    - position: [0, -0.005, -0.01725]
      forward: [0, -1, 0]
      right: [0, 0, 1]
      fov_deg: 70
      lights: [0, 1, 2, 3, 4, 8]
    - position: [0.005, 0, -0.01625]
      forward: [1, 0, 0]
      right: [0, 0, 1]
      fov_deg: 70
      lights: [0, 1, 2, 4, 5, 9]
lighting:
  ambient: 0.03
  specular: 0.7
  lights:
    - {position: [0.0015, 0.0026, -0.01425], colour: [0, 0, 1], intensity: 0.15}
    - {position: [-0.003, 0, -0.01425], colour: [0, 1, 0], intensity: 0.15}
    - {position: [0.0015, -0.0026, -0.01425], colour: [1, 0, 0], intensity: 0.15}
    - {position: [-0.00354, -0.00354, -0.01625], colour: [0, 0, 1], intensity: 0.1}
    - {position: [0.00354, -0.00354, -0.01625], colour: [1, 0, 0], intensity: 0.15}
    - {position: [0.00354, 0.00354, -0.01625], colour: [0, 0, 1], intensity: 0.1}
    - {position: [-0.00354, 0.00354, -0.01625], colour: [1, 0, 0], intensity: 0.15}
    - {position: [-0.005, 0, -0.02425], colour: [0, 1, 0], intensity: 0.01}
    - {position: [0, -0.005, -0.02225], colour: [0, 1, 0], intensity: 0.01}
    - {position: [0.005, 0, -0.02425], colour: [0, 1, 0], intensity: 0.01}
    - {position: [0, 0.005, -0.02225], colour: [0, 1, 0], intensity: 0.01}
markers:
  grid: [5, 7]
case:
  size: [0.032, 0.032, 0.016]
  mass: 0.02
