# The parameters with which AMCL works best behind Wayfix. Merge them into your nav2_params.yaml.
amcl:
  ros__parameters:
    # Nav2 sees each correction this much later. It must still cover a scan's age and the wait for the next.
    transform_tolerance: 0.3
    # Wayfix finds a lost robot. AMCL's own recovery only makes a tracked one jump.
    recovery_alpha_slow: 0.0
    recovery_alpha_fast: 0.0
    set_initial_pose: false
    # Correct on every scan in motion, and trust the laser.
    update_min_d: 0.02
    update_min_a: 0.005
    max_beams: 180
    z_hit: 0.85
    z_rand: 0.05
    alpha1: 0.05
    alpha2: 0.1
    alpha3: 0.05
    alpha4: 0.05
