"""Every setting, declared once. `--set`, `--config`, the ROS parameters and the docs' table come from here."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class SegmentationSettings(Section):
    background: Literal["kalman", "histogram", "both"] = Field("kalman", description="The background model.")
    megapixels: float = Field(0.5, ge=0.02, le=9, description="The largest working picture.")
    steady: bool = Field(True, description="Register each picture to the background.")
    look_ahead_s: float = Field(60, ge=0, le=600, description="Offline: how much footage gives the first background.")


class InitializationSettings(Section):
    min_size_px: float = Field(12, ge=4, le=200, description="The smallest vehicle to start, in the working picture.")


class TrackingSettings(Section):
    coast_s: float = Field(3, ge=0, le=60, description="How long a hidden, moving vehicle is carried on.")


class Settings(Section):
    segmentation: SegmentationSettings = Field(default_factory=SegmentationSettings)
    initialization: InitializationSettings = Field(default_factory=InitializationSettings)
    tracking: TrackingSettings = Field(default_factory=TrackingSettings)
