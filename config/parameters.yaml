# Every parameter of the nodes. `make config` writes this file from the settings: edit a copy.

/**/segmentation:
  ros__parameters:
    # Inputs that may wait. Beyond it the oldest is dropped.
    queue_size: 5
    # The site file. camera_info and /tf_static fill in what it omits.
    site: ""
    # Of the picture subscription; auto follows the camera.
    reliability: "auto"
    # The frame in which the road is z = 0.
    world_frame: "world"
    # Put before the names of the frames that this node makes.
    frame_prefix: ""
    # Place the camera in tf, unless the input's tf does.
    publish_tf: true
    # The background model.
    background: "kalman"
    # The largest working picture.
    megapixels: 0.5
    # Register each picture to the background.
    steady: true
    # How quickly the background follows gradual change.
    memory_s: 2.0
    # How slowly it takes in a lasting change that is no tracked vehicle.
    foreground_memory_s: 40.0
    # Offline: how much footage gives the first background.
    look_ahead_s: 60.0

/**/initialization:
  ros__parameters:
    # Inputs that may wait. Beyond it the oldest is dropped.
    queue_size: 5
    # The smallest vehicle to start, in the working picture.
    min_size_px: 12.0

/**/tracking:
  ros__parameters:
    # Inputs that may wait. Beyond it the oldest is dropped.
    queue_size: 5
    # Put before the names of the frames that this node makes.
    frame_prefix: ""
    # Publish a frame for each vehicle.
    publish_tf: true
    # Cue: where the foreground ends around the vehicle.
    silhouette: true
    # Cue: where the foreground ends around its shadow.
    shadow: true
    # Cue: edge elements near the model's outline and windows.
    edges: true
    # Cue: optical flow of patches on the model's surface.
    flow: true
    # The update: extended Kalman filter, its iterated form, or Levenberg-Marquardt.
    update: "iekf"
    # How far acceleration wanders in a second, in m/s².
    jerk: 1.5
    # The same for acceleration to the side.
    lateral_jerk: 1.5
    # How long a hidden, moving vehicle is carried on.
    coast_s: 3.0
