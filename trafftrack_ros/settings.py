"""Every setting, declared once. `--set`, `--config`, the ROS parameters and the docs' table come from here."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class SegmentationSettings(Section):
    background: Literal["kalman", "histogram", "both"] = Field("kalman", description="The background model.")
    megapixels: float = Field(0.5, ge=0.02, le=9, description="Larger frames are scaled down to this size.")
    period_s: float = Field(0.045, ge=0, le=0.25, description="A frame is skipped if it follows sooner than this.")
    steady: bool = Field(True, description="Stabilize each frame against camera jitter.")
    memory_s: float = Field(2, gt=0, le=3600, description="How quickly the background follows gradual change.")
    foreground_memory_s: float = Field(
        40,
        gt=0,
        le=86400,
        description="How slowly the background absorbs a lasting change that is not a tracked vehicle.",
    )
    look_ahead_s: float = Field(60, ge=0, le=600, description="Offline: how much footage gives the first background.")


class InitializationSettings(Section):
    min_size_px: float = Field(12, ge=4, le=200, description="The smallest vehicle to track, in the working image.")


class TrackingSettings(Section):
    silhouette: bool = Field(True, description="Cue: where the foreground ends around the vehicle.")
    shadow: bool = Field(True, description="Cue: where the foreground ends around its shadow.")
    edges: bool = Field(True, description="Cue: edge elements near the model's outline and windows.")
    segments: bool = Field(False, description="Cue: line segments matched to the model's edges.")
    flow: bool = Field(True, description="Cue: optical flow of patches on the model's surface.")
    update: Literal["ekf", "iekf", "lm"] = Field(
        "iekf", description="The update: extended Kalman filter, its iterated form, or Levenberg-Marquardt."
    )
    jerk: float = Field(1.5, gt=0, le=50, description="Process noise: the change of acceleration in a second, in m/s².")
    lateral_jerk: float = Field(1.5, gt=0, le=50, description="Process noise of the lateral acceleration, likewise.")
    coast_s: float = Field(3, ge=0, le=60, description="How long a hidden, moving vehicle is predicted.")


class DetectionSettings(Section):
    min_score: float = Field(0.4, ge=0.1, le=1, description="A box with a lower score starts no vehicle.")
    period_s: float = Field(1.2, ge=0, le=10, description="The longest time between two runs of `--detector`.")
    doubt_period_s: float = Field(0.4, ge=0, le=10, description="The same period while the tracker is uncertain.")
    size_px: int = Field(
        640, ge=64, le=2048, description="The longer side of the detector's input, if the model allows."
    )
    economy: bool = Field(
        True, description="With a detector, use fewer pixels and frames where that costs little accuracy."
    )
    classes: str = Field("", description="The names of numbered classes in order, with commas. By default COCO's.")

    @property
    def class_names(self) -> list[str]:
        return [name.strip() for name in self.classes.split(",")] if self.classes.strip() else []


class ContourSettings(Section):
    smallest_px: float = Field(8, ge=4, le=200, description="The smallest contour to track, in the working image.")
    flow: bool = Field(True, description="Measure motion by corners, and not by the control points alone.")
    occlusion: bool = Field(True, description="Keep the predicted contour where a nearer vehicle hides it.")
    coast_s: float = Field(2, ge=0, le=60, description="How long a hidden contour is predicted.")


class HindsightSettings(Section):
    window_s: float = Field(40, ge=4, le=600, description="How far back offline smoothing may still change a result.")
    megabytes: float = Field(
        300, ge=10, le=1e5, description="The memory for past frames. Too little shortens the window."
    )
    backward: bool = Field(True, description="Track each vehicle backwards from where it was best seen.")


class FusionSettings(Section):
    estimator: Literal["kalman", "particles"] = Field(
        "kalman", description="An iterated Kalman filter on range residuals, or the particle filter of Goyat et al."
    )
    particles: int = Field(150, ge=10, le=10000, description="The number of particles for each vehicle.")
    range_sigma_m: float = Field(0.05, ge=0.005, le=1, description="How far echoes lie off a vehicle's outline.")
    memory_s: float = Field(30, ge=1, le=86400, description="How slowly the laser's background absorbs a change.")
    coast_s: float = Field(3, ge=0, le=60, description="How long a moving vehicle that no sensor sees is predicted.")
    patience_s: float = Field(0.5, gt=0, le=10, description="A sensor that is silent for this long has dropped out.")
    max_offset_s: float = Field(2, gt=0, le=60, description="Scans stamped further from the frames are not used.")
    slice_low_m: float = Field(0.3, ge=-100, le=100, description="A point cloud is used from this world z upwards.")
    slice_high_m: float = Field(0.9, ge=-100, le=100, description="A point cloud is used up to this world z.")
    slice_step_deg: float = Field(0.5, ge=0.05, le=5, description="The angle between the beams made of a point cloud.")


class CalibrationSettings(Section):
    car_length_m: float = Field(4.5, ge=2.5, le=7, description="The mean length of the cars here.")
    car_width_m: float = Field(1.81, ge=1.2, le=2.4, description="The cars' mean width, without mirrors.")
    car_height_m: float = Field(1.58, ge=1.2, le=2.2, description="The cars' mean height.")
    camera_height_m: float = Field(0, ge=0, le=1000, description="The camera's height over the road; 0 if not known.")
    dash_period_m: float = Field(
        0, ge=0, le=60, description="A dash and a gap of the lane lines here; 0 to weigh the usual standards."
    )
    pixel_aspect: float = Field(
        0, ge=0, le=4, description="A pixel's width over its height; 0 to take it from the video's flag or size."
    )
    span_s: float = Field(60, ge=5, le=3600, description="The most footage that calibration from traffic reads.")


class TrafficSettings(Section):
    interval_min: float = Field(15, ge=0.1, le=1440, description="The length of a counting interval.")
    speed_limit_kmh: float = Field(0, ge=0, le=400, description="Faster vehicles are speeding; 0 for no limit.")
    stalled_s: float = Field(15, ge=2, le=3600, description="Standing this long where traffic flows is a stall.")
    queue_vehicles: int = Field(3, ge=2, le=100, description="So many waiting vehicles in a row are a queue.")
    hard_braking_mps2: float = Field(4, ge=1, le=10, description="Braking at least this hard is an event.")
    ttc_s: float = Field(1.5, ge=0, le=5, description="A shorter time to collision is a conflict.")
    pet_s: float = Field(1, ge=0, le=5, description="A shorter post-encroachment time is a conflict.")


class Settings(Section):
    segmentation: SegmentationSettings = Field(default_factory=SegmentationSettings)
    initialization: InitializationSettings = Field(default_factory=InitializationSettings)
    tracking: TrackingSettings = Field(default_factory=TrackingSettings)
    detection: DetectionSettings = Field(default_factory=DetectionSettings)
    contours: ContourSettings = Field(default_factory=ContourSettings)
    hindsight: HindsightSettings = Field(default_factory=HindsightSettings)
    fusion: FusionSettings = Field(default_factory=FusionSettings)
    calibration: CalibrationSettings = Field(default_factory=CalibrationSettings)
    traffic: TrafficSettings = Field(default_factory=TrafficSettings)
