"""Fetches ONNX detectors from the Hugging Face hub, into its usual cache."""

import hashlib
import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from trafftrack_ros.errors import InputError

os.environ["HF_HUB_DISABLE_TELEMETRY"] = "1"  # The library reads it on import.

from huggingface_hub import HfApi, constants, scan_cache_dir
from huggingface_hub.errors import RevisionNotFoundError

TIMEOUT_S = 10
_REDUCED = re.compile(r"int[48]|fp16|quant|[_.-]q\d|bnb4", re.IGNORECASE)
_TORCH_WEIGHTS = re.compile(r"(pytorch_)?model[^/]*\.(safetensors|bin)")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Pinned:
    title: str
    repository: str
    file: str
    revision: str
    sha256: str
    licence: str


AUTO = Pinned(
    "YOLOX-s (36 MB)",
    "opencv/object_detection_yolox",
    "object_detection_yolox_2022nov.onnx",
    "78c368f74ce73ee28fc7a1be418a598c71b58b52",
    "c5c2d13e59ae883e6af3b45daea64af4833a4951c92d116ec270d9ddbe998063",
    "Apache-2.0",
)
"""The checksum is that of the same file in its makers' repository, opencv/opencv_zoo."""


def pinned_model(model: Pinned) -> Path:
    """The checksum decides which file is right. With a right one in the cache, the hub is not asked."""
    with _fetching(model.repository, model.file):
        path = _cached(model)
        verb = "Using the cached" if path else "Fetched"
        path = path or _downloaded(model)
    if not _is_whole(path, model):
        raise InputError(
            f"{model.file} from {model.repository} has another checksum than {model.sha256}, so it is not used. "
            f"Delete {path.resolve()} and try again, or give a model of your own with --detector FILE.onnx."
        )
    log.warning("%s %s from %s, under the licence %s: %s", verb, model.title, model.repository, model.licence, path)
    return path


def _cached(model: Pinned) -> Path | None:
    for revision in (model.revision, None):
        with suppress(OSError):
            if _is_whole(path := _file(model.repository, model.file, revision, cached=True), model):
                return path
    return None


def _downloaded(model: Pinned) -> Path:
    try:
        return _file(model.repository, model.file, model.revision)
    except RevisionNotFoundError:  # A mirror may hold only the newest revision.
        return _file(model.repository, model.file)


def _is_whole(path: Path, model: Pinned) -> bool:
    return hashlib.sha256(path.read_bytes()).hexdigest() == model.sha256


def onnx_model(name: str, has_transformers: bool) -> Path | None:
    """The model of `owner/name` or `owner/name/file.onnx`. None if the repository is one for `transformers`."""
    owner, repository, *parts = name.split("/")
    repository, file, licence = f"{owner}/{repository}", "/".join(parts), None
    with _fetching(repository, file or "its ONNX file"):
        try:
            info = HfApi().model_info(repository, timeout=TIMEOUT_S)
            files = [each.rfilename for each in info.siblings or ()]
            licence = info.card_data and info.card_data.get("license")
        except Exception:
            files = _cached_files(repository)
            if not (files or file or has_transformers):
                raise
        if not (file := file or _chosen(repository, files)):
            return None
        path = _file(repository, file)
    terms = f"under the licence {licence}" if licence else "whose page on the hub gives its licence"
    log.warning("Using %s from %s, %s: %s", file, repository, terms, path)
    return path


def _cached_files(repository: str) -> list[str]:
    with suppress(Exception):
        revisions = next(
            each.revisions for each in scan_cache_dir(constants.HF_HUB_CACHE).repos if each.repo_id == repository
        )
        newest = next(each for each in revisions if "main" in each.refs)
        return [each.file_path.relative_to(newest.snapshot_path).as_posix() for each in newest.files]
    return []


def _chosen(repository: str, files: list[str]) -> str:
    """The one ONNX file in full precision, or "" if there is none or `transformers` has weights of its own there."""
    if "config.json" in files and any(map(_TORCH_WEIGHTS.fullmatch, files)):
        return ""
    models = sorted(file for file in files if file.lower().endswith(".onnx"))
    models = [file for file in models if not _REDUCED.search(file)] or models
    if len(models) > 1:
        raise InputError(
            f"{repository} has {len(models)} ONNX files ({', '.join(models[:8])}). "
            f"Name one, as in --detector hf:{repository}/{models[0]}."
        )
    return "".join(models)


def _file(repository: str, file: str, revision: str | None = None, cached: bool = False) -> Path:
    return Path(HfApi().hf_hub_download(repository, file, revision=revision, local_files_only=cached))


@contextmanager
def _fetching(repository: str, file: str) -> Iterator[None]:
    logging.getLogger("huggingface_hub").setLevel(logging.ERROR)  # It logs every retry.
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # The errors of the library and of its HTTP client have no common class.
        cause = error.__cause__ or error
        reason = (str(cause).strip() or type(cause).__name__).splitlines()[0].partition(". ")[0].rstrip(".")[:120]
        raise InputError(
            f"The detector {repository} cannot be fetched ({reason}). Check the name and the network, or download "
            f"{file} from its page on the Hugging Face hub elsewhere, and give it as --detector FILE.onnx."
        ) from None
