"""ONNX Runtime sessions: quiet, light on the CPU, and truthful about the provider."""

import contextlib
import hashlib
import os
import sys
from pathlib import Path
from typing import Literal

import numpy as np

from eegauthd.errors import Refusal, brief

# The only switch that comes early enough to stop the runtime's first report to its vendor.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"

import onnxruntime

Provider = Literal["auto", "cpu", "cuda"]
_CPU, _CUDA = "CPUExecutionProvider", "CUDAExecutionProvider"
METADATA_KEY = "eegauthd"


def _gpu_present() -> bool:
    """The GPU build offers CUDA on any machine, and loading its libraries to find out is slow and loud."""
    return _CUDA in onnxruntime.get_available_providers() and any(
        Path(node).exists() for node in ("/dev/nvidiactl", "/dev/dxg")
    )


class Session:
    """One loaded ONNX file. Call it with the graph's inputs in order, and it returns the first output."""

    def __init__(self, path: Path, provider: Provider = "auto") -> None:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 4
        providers = [_CPU]
        if provider != "cpu" and _gpu_present():
            onnxruntime.set_default_logger_severity(4)
            with contextlib.redirect_stdout(sys.stderr):  # It prints what it cannot find, and stdout may be JSON.
                onnxruntime.preload_dlls()
            providers.insert(0, _CUDA)
        try:
            content = path.read_bytes()
            # The runtime would keep a copy of any bytes that it is given, but it cannot open every name.
            source = str(path) if str(path).isascii() and path.suffix == ".onnx" else content
            self._session = onnxruntime.InferenceSession(source, options, providers=providers)
        except Exception as error:  # The runtime's errors share no narrower base.
            raise Refusal(f"cannot load the model {path}: {brief(error)}", "use one from `eegauthd train`") from error
        self.provider = "cuda" if _CUDA in self._session.get_providers() else "cpu"
        if provider == "cuda" and self.provider != "cuda":
            raise Refusal(
                'provider is "cuda", but no usable GPU was found',
                'install the NVIDIA driver and the `cuda` extra, or set provider = "auto"',
            )
        self.digest = hashlib.sha256(content).hexdigest()
        self.metadata: str | None = self._session.get_modelmeta().custom_metadata_map.get(METADATA_KEY)
        self.inputs = [node.name for node in self._session.get_inputs()]

    def __call__(self, *inputs: np.ndarray) -> np.ndarray:
        feed = {name: np.ascontiguousarray(x, np.float32) for name, x in zip(self.inputs, inputs, strict=True)}
        return self._session.run(None, feed)[0]
