"""With a tiny model in a folder: nothing is downloaded. `make setup` does not install these libraries."""

import json

import numpy as np
import pytest

from trafftrack_ros.data import Picture
from trafftrack_ros.detection.opening import open_detector
from trafftrack_ros.errors import InputError
from trafftrack_ros.settings import DetectionSettings

torch, transformers = pytest.importorskip("torch"), pytest.importorskip("transformers")


@pytest.fixture
def folder(tmp_path):
    """Whatever it is shown, it finds a bus in the middle, half as wide and high as the frame."""
    sizes = {"hidden_size": 8, "num_hidden_layers": 1, "num_attention_heads": 1, "intermediate_size": 8}
    config = transformers.YolosConfig(**sizes, image_size=[32, 32], id2label={0: "kite", 1: "bus"})
    model = transformers.YolosForObjectDetection(config)
    for head, bias in (model.class_labels_classifier, [0.0, 9, 0]), (model.bbox_predictor, [0.0] * 4):
        head.layers[-1].weight.data.zero_()
        head.layers[-1].bias.data = torch.tensor(bias)
    model.save_pretrained(tmp_path)
    transformers.YolosImageProcessor().save_pretrained(tmp_path)
    return tmp_path


def test_a_saved_model_gives_its_boxes_in_the_frames_pixels(folder):
    detector = open_detector(str(folder), DetectionSettings(size_px=64), 1)
    found = detector(Picture(0, 2.0, np.zeros((120, 200, 3), np.uint8)))
    assert (found.time_s, found.boxes_px.tolist(), found.classes) == (2, [[50, 30, 150, 90]], ("bus",))


def test_a_model_with_code_of_its_own_is_refused_and_the_code_is_not_run(folder):
    (folder / "own.py").write_text(f"open({str(folder / 'ran')!r}, 'w').close()")
    (folder / "config.json").write_text(json.dumps({"model_type": "own", "auto_map": {"AutoConfig": "own.Config"}}))
    with pytest.raises(InputError, match="cannot be loaded"):
        open_detector(str(folder), DetectionSettings(), 1)
    assert not (folder / "ran").exists()


def test_a_model_that_lacks_its_weights_or_detects_nothing_is_refused(folder):
    transformers.YolosModel(transformers.AutoConfig.from_pretrained(folder)).save_pretrained(folder)
    with pytest.raises(InputError, match="lacks"):
        open_detector(str(folder), DetectionSettings(), 1)
    transformers.BertConfig().save_pretrained(folder)
    with pytest.raises(InputError, match="detects no objects"):
        open_detector(str(folder), DetectionSettings(), 1)
