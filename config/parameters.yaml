# Every parameter of the nodes. `make config` writes this file from the settings: edit a copy.

/**/segmentation:
  ros__parameters:
    # Inputs that may wait. Beyond it the oldest are dropped.
    queue_size: 5
    # An input that is silent for this long is logged; 0: never.
    silence_s: 5.0
    # The site file. camera_info and tf fill in what it omits.
    site: ""
    # The frame in which the road is z = 0.
    world_frame: "world"
    # Before the frames that this node makes; by default its namespace.
    frame_prefix: ""
    # Place the camera in tf, unless the input's tf does.
    publish_tf: true
    # Of the image subscription; auto follows the camera.
    reliability: "auto"
    # A new file for the site that the traffic gives, where none is known.
    estimated_site: ""
    # Ignore any calibration, so that contours are tracked in pixels.
    pixels: false
    # How long images wait for camera_info and tf. Then contours are tracked.
    patience_s: 2.0
    # The background model.
    background: "kalman"
    # Larger frames are scaled down to this size.
    megapixels: 0.5
    # A frame is skipped if it follows sooner than this.
    period_s: 0.045
    # Stabilize each frame against camera jitter.
    steady: true
    # How quickly the background follows gradual change.
    memory_s: 2.0
    # How slowly the background absorbs a lasting change that is not a tracked vehicle.
    foreground_memory_s: 40.0
    # Offline: how much footage gives the first background.
    look_ahead_s: 60.0
    # The mean length of the cars here.
    calibration.car_length_m: 4.5
    # The cars' mean width, without mirrors.
    calibration.car_width_m: 1.81
    # The cars' mean height.
    calibration.car_height_m: 1.58
    # The camera's height over the road; 0 if not known.
    calibration.camera_height_m: 0.0
    # A dash and a gap of the lane lines here; 0 to weigh the usual standards.
    calibration.dash_period_m: 0.0
    # A pixel's width over its height; 0 to take it from the video's flag or size.
    calibration.pixel_aspect: 0.0
    # The most footage that calibration from traffic reads.
    calibration.span_s: 60.0

/**/initialization:
  ros__parameters:
    # Inputs that may wait. Beyond it the oldest are dropped.
    queue_size: 5
    # An input that is silent for this long is logged; 0: never.
    silence_s: 5.0
    # The smallest vehicle to track, in the working image.
    min_size_px: 12.0

/**/tracking:
  ros__parameters:
    # Inputs that may wait. Beyond it the oldest are dropped.
    queue_size: 5
    # An input that is silent for this long is logged; 0: never.
    silence_s: 5.0
    # A model to run on key frames: auto, an ONNX file or a Hugging Face name.
    detector: ""
    # Hold each key frame until its boxes are found, for a replay.
    wait_for_detector: false
    # Of the detector's image subscription.
    reliability: "auto"
    # Cue: where the foreground ends around the vehicle.
    silhouette: true
    # Cue: where the foreground ends around its shadow.
    shadow: true
    # Cue: edge elements near the model's outline and windows.
    edges: true
    # Cue: line segments matched to the model's edges.
    segments: false
    # Cue: optical flow of patches on the model's surface.
    flow: true
    # The update: extended Kalman filter, its iterated form, or Levenberg-Marquardt.
    update: "iekf"
    # Process noise: the change of acceleration in a second, in m/s².
    jerk: 1.5
    # Process noise of the lateral acceleration, likewise.
    lateral_jerk: 1.5
    # How long a hidden, moving vehicle is predicted.
    coast_s: 3.0
    # The smallest contour to track, in the working image.
    contours.smallest_px: 8.0
    # Measure motion by corners, and not by the control points alone.
    contours.flow: true
    # Keep the predicted contour where a nearer vehicle hides it.
    contours.occlusion: true
    # How long a hidden contour is predicted.
    contours.coast_s: 2.0
    # The mean length of the cars here.
    calibration.car_length_m: 4.5
    # The cars' mean width, without mirrors.
    calibration.car_width_m: 1.81
    # The cars' mean height.
    calibration.car_height_m: 1.58
    # The camera's height over the road; 0 if not known.
    calibration.camera_height_m: 0.0
    # A dash and a gap of the lane lines here; 0 to weigh the usual standards.
    calibration.dash_period_m: 0.0
    # A pixel's width over its height; 0 to take it from the video's flag or size.
    calibration.pixel_aspect: 0.0
    # The most footage that calibration from traffic reads.
    calibration.span_s: 60.0
    # A box with a lower score starts no vehicle.
    detection.min_score: 0.4
    # The longest time between two runs of `--detector`.
    detection.period_s: 1.2
    # The same period while the tracker is uncertain.
    detection.doubt_period_s: 0.4
    # The longer side of the detector's input, if the model allows.
    detection.size_px: 640
    # With a detector, use fewer pixels and frames where that costs little accuracy.
    detection.economy: true
    # The names of numbered classes in order, with commas. By default COCO's.
    detection.classes: ""

/**/fusion:
  ros__parameters:
    # Inputs that may wait. Beyond it the oldest are dropped.
    queue_size: 100
    # An input that is silent for this long is logged; 0: never.
    silence_s: 5.0
    # The site file. camera_info and tf fill in what it omits.
    site: ""
    # The frame in which the road is z = 0.
    world_frame: "world"
    # Before the frames that this node makes; by default its namespace.
    frame_prefix: ""
    # Publish a frame for each vehicle, and the laser's unless tf has it.
    publish_tf: true
    # Those to use, as far as they publish.
    sensors: "both"
    # After so many vehicles the names of their tf frames come round; 0: never.
    vehicle_frames: 1000
    # An iterated Kalman filter on range residuals, or the particle filter of Goyat et al.
    estimator: "kalman"
    # The number of particles for each vehicle.
    particles: 150
    # How far echoes lie off a vehicle's outline.
    range_sigma_m: 0.05
    # How slowly the laser's background absorbs a change.
    memory_s: 30.0
    # How long a moving vehicle that no sensor sees is predicted.
    coast_s: 3.0
    # A sensor that is silent for this long has dropped out.
    patience_s: 0.5
    # Scans stamped further from the frames are not used.
    max_offset_s: 2.0
    # A point cloud is used from this world z upwards.
    slice_low_m: 0.3
    # A point cloud is used up to this world z.
    slice_high_m: 0.9
    # The angle between the beams made of a point cloud.
    slice_step_deg: 0.5

/**/traffic:
  ros__parameters:
    # Inputs that may wait. Beyond it the oldest are dropped.
    queue_size: 100
    # An input that is silent for this long is logged; 0: never.
    silence_s: 5.0
    # The site file. camera_info and tf fill in what it omits.
    site: ""
    # The frame in which the road is z = 0.
    world_frame: "world"
    # Those in use, for the warning about lines that none of them sees.
    sensors: "both"
    # The length of a counting interval.
    interval_min: 15.0
    # Faster vehicles are speeding; 0 for no limit.
    speed_limit_kmh: 0.0
    # Standing this long where traffic flows is a stall.
    stalled_s: 15.0
    # So many waiting vehicles in a row are a queue.
    queue_vehicles: 3
    # Braking at least this hard is an event.
    hard_braking_mps2: 4.0
    # A shorter time to collision is a conflict.
    ttc_s: 1.5
    # A shorter post-encroachment time is a conflict.
    pet_s: 1.0

/**/views:
  ros__parameters:
    # Inputs that may wait. Beyond it the oldest are dropped.
    queue_size: 5
    # An input that is silent for this long is logged; 0: never.
    silence_s: 5.0
    # The site file. camera_info and tf fill in what it omits.
    site: ""
    # The frame in which the road is z = 0.
    world_frame: "world"
    # What the vehicle models' colour shows.
    colour_by: "class"
    # The most markers and overlay images in a second of data.
    rate_hz: 10.0
