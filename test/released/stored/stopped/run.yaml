format_version: 1
program_version: 0.1.0
input: FOLDER/scene/video.mp4
finished: false
frames: 26
vehicles: 1
start_time: null
duration_s: 2.6
gaps_s: []
speeds: calibrated
warnings: []
checkpoint: {time_s: 2.5, frames: 26, bytes: 2959}
files: [run.yaml, tracks.csv, vehicles.csv, crossings.csv, counts.csv, movements.csv, measures.csv, zones.csv, events.csv,
  report.html, site.yaml, camera_info.yaml]
options:
  causal: true
  pixels: false
  max_frames: null
  start_s: 0.0
  end_s: null
  fps: null
  fields: auto
  camera_topic: null
  laser_topic: null
  sensors: [camera]
settings:
  segmentation: {background: kalman, megapixels: 0.5, period_s: 0.045, steady: true, memory_s: 2.0, foreground_memory_s: 40.0,
    look_ahead_s: 60.0}
  initialization: {min_size_px: 12.0}
  tracking: {silhouette: true, shadow: true, edges: true, segments: false, flow: true, update: iekf, jerk: 1.5, lateral_jerk: 1.5,
    coast_s: 3.0}
  detection: {min_score: 0.4, period_s: 1.2, doubt_period_s: 0.4, size_px: 640, economy: true, classes: ''}
  contours: {smallest_px: 8.0, flow: true, occlusion: true, coast_s: 2.0}
  hindsight: {window_s: 20.0, megabytes: 300.0, backward: true}
  fusion: {estimator: kalman, particles: 150, range_sigma_m: 0.05, memory_s: 30.0, coast_s: 3.0, patience_s: 0.5, max_offset_s: 2.0,
    slice_low_m: 0.3, slice_high_m: 0.9, slice_step_deg: 0.5}
  calibration: {car_length_m: 4.5, car_width_m: 1.81, car_height_m: 1.58, camera_height_m: 0.0, span_s: 60.0}
  traffic: {interval_min: 15.0, speed_limit_kmh: 30.0, stalled_s: 15.0, queue_vehicles: 3, hard_braking_mps2: 4.0, ttc_s: 1.5,
    pet_s: 1.0}
