"""The default model: downloaded and converted on first use, and then kept."""

import hashlib
import logging
import os
import tempfile
from pathlib import Path

from wayfix_core.errors import WayfixError

REPOSITORY = "facebook/dinov2-small"
WEIGHTS_SHA256 = "ae1e99fcefd534ed978cdeb8326f08030c96e28b7a81ffcbc98a857c84d14be1"
IDENTITY = "dinov2-small-1"  # changes whenever the graph's output does


def cached_path() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "wayfix", f"{IDENTITY}.onnx")


def default_model() -> Path:
    path = cached_path()
    try:
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
                with (whole := Path(scratch, path.name)).open("wb") as file:
                    file.write(_convert(_download()))
                    file.flush()
                    os.fsync(file.fileno())
                whole.replace(path)
    except OSError as error:
        raise WayfixError(
            f"cannot keep the model in {path.parent}: {error.strerror}. Set XDG_CACHE_HOME to a writable folder"
        ) from error
    return path


def _download() -> bytes:
    from huggingface_hub import hf_hub_download

    logging.getLogger("huggingface_hub").setLevel(logging.ERROR)  # it would report each retry
    try:
        path = Path(hf_hub_download(REPOSITORY, "model.safetensors"))
    except Exception as error:  # each version of the hub's client has errors of its own
        raise WayfixError(
            f"the model {REPOSITORY} is not here, and cannot be downloaded ({type(error).__name__}). "
            f"Run `wayfix model` with a network, or copy {cached_path()} from a computer that has"
        ) from error
    weights = path.read_bytes()
    if hashlib.sha256(weights).hexdigest() != WEIGHTS_SHA256:
        raise WayfixError(f"{path.resolve()} is not the expected model. Delete it, and run `wayfix model`")
    return weights


def _convert(weights: bytes) -> bytes:
    from safetensors.numpy import load

    from wayfix_vpr import dinov2

    graph: bytes = dinov2.build(load(weights)).SerializeToString()
    return graph
