# Who tracks the robot: `amcl` or `builtin`. By default AMCL with the ROS bridge, and the built-in one without.
tracker: null
# The folder for all that a robot keeps. By default one for each run folder, in `~/.local/state/wayfix`.
state_dir: null

ros:
  # The LaserScan, MultiEchoLaserScan or PointCloud2 topic. By default a bag's only one, and `scan` on a robot.
  scan_topic: null
  # An Odometry topic to follow. By default odometry comes from TF, or else from a bag's only such topic.
  odom_topic: null
  # The camera's Image or CompressedImage topic. By default a bag's only one.
  image_topic: null
  # The topic of the localizer's pose. By default `amcl_pose`, or else a bag's only such topic.
  pose_topic: null
  # The frame of the map.
  map_frame: "map"
  # The frame of odometry. By default it is found in TF, above the base.
  odom_frame: null
  # The frame whose pose is reported. By default it is found in TF, above the laser.
  base_frame: null
  # The laser's frame in TF, for scans that name another. By default each scan's own.
  laser_frame: null
  # The lowest and highest points of a cloud that count, in metres above the base frame, unless the floor decides.
  cloud_band: [0.25, 1.25]
  # Whether the floor in a cloud decides the band. It does not once you give or change `cloud_band`.
  find_floor: true

bridge:
  # The ROS namespace, which goes before every name without a leading slash, `tf` included.
  namespace: ""
  # Other names for the topics that have no setting under `ros`, such as `{tf: /tf, map: floor_2/map}`.
  remap: {}
  # Whether to pass Nav2's velocities from `wayfix/cmd_vel` to `cmd_vel` while ready, and else to stop or walk.
  gate: false
  # A folder with a map for each floor. map_server is then told to load the one that the robot is on.
  floors: null
  # The full path at which map_server sees that folder, if it is another, as in a container of its own.
  map_server_floors: ""
  # Whether ROS time comes from `/clock`.
  use_sim_time: false
  # Seconds by which the built-in tracker's `map → odom` is dated ahead of odometry. Nav2 sees it that much later.
  transform_tolerance: 0.2

manager:
  # Seconds between repeats of a seed that the tracker has not taken.
  seed_repeat: 2.0
  # Seconds after which seeding gives up, and the search starts again.
  seed_timeout: 30.0
  # Seconds to wait for the camera or for motion before seeding the best of several look-alike places.
  hint_window: 5.0
  # Whether to seed that best guess, so that `map → odom` exists. It is never vouched for.
  seed_best_guess: true
  # Whether to keep the last sure pose in `state_dir`, as evidence at the next start if the view is the same.
  remember_pose: true
  # Metres by which the tracked pose may part from odometry between two scans, besides odometry's own error.
  max_jump: 0.6
  # Metres of spread in the tracker's position above which a search checks the pose.
  max_position_sigma: 2.0
  # Radians of spread in the tracker's heading above which a search checks the pose.
  max_heading_sigma: 0.8

explore:
  # Metres from the base to the robot's farthest part, legs and load included. No walk is made without it.
  radius: null
  # Whether the robot walks out of doubt by itself. Otherwise Wayfix only advises, unless a walk is asked for.
  drive: false
  # Nav2's keep-out mask, which no walk enters. For several floors, a folder with a mask for each.
  keepout: null
  # Metres a second at which it walks, at most.
  speed: 0.4
  # Metres after which a walk stops.
  max_metres: 60.0
  # Seconds after which a walk stops.
  max_seconds: 180.0

recorder:
  # Whether `wayfix up` runs the recorder, which keeps the history of outages and the recordings.
  enabled: true
  # Seconds that an outage or a start must last to be recorded.
  after: 10.0
  # The room for recordings, beyond which the oldest are dropped. With 0 there is only the history.
  megabytes: 200.0
  # Whether recordings hold a small camera image each second. They may show people.
  images: false

page:
  # HOST:PORT on which to serve the operator's page and /metrics. Without one, there is no page.
  address: null
  # The secret that every request must bear. By default one is made at the first start, and kept in `state_dir`.
  token: null

builtin_tracker:
  # The number of particles.
  particles: 300

camera:
  # The places file, or with several floors the folder of their files. Without one, the laser works alone.
  places: null
  # An ONNX model to use instead of DINOv2-small.
  model: null
  # The least similarity, 0 to 1, at which a place is a hint.
  similarity_threshold: 0.15

modified_prob_classifier:
  # The prior probability that a reading is normal.
  tier0_normal_prior: 0.8
  # A reading looks lost when its probability of being lost is above this.
  prob_thresh: 0.5
  # Means of the spread: normal metres, normal radians, lost metres, lost radians. The default suits the tracker.
  slice_mu: null
  # Standard deviations of the spread, in the same order. The default suits the tracker.
  slice_sigma: null

lost_detector:
  # How many of the latest readings are kept.
  window_meta_tier2_lost: 20
  # This many normal readings in a row reset the detector.
  window_meta_tier0_normal: 10
  # With fewer readings than this, the status is `normal`.
  queue_min: 5
  # The status is `lost` when this share of the kept readings looks lost.
  ratio_thresh_detections_tier2_lost: 0.6
