"""The file of background models that lies beside a model's ONNX file."""

import hashlib
import io
import os
import weakref
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from eegauthd.errors import Refusal
from eegauthd.recognition.background import Background

_ARRAYS = ("mean", "spread", "nuisance", "cohort", "signature", "cross")
_QUANTISED = ("nuisance", "cohort")


def save(backgrounds: Iterable[Background], file: BinaryIO) -> None:
    """The two large arrays are stored as one byte a number, with a step for each row."""
    arrays: dict[str, np.ndarray] = {}
    for k, background in enumerate(backgrounds):
        arrays[f"{k}.sites"] = np.array(background.sites)
        arrays |= {f"{k}.{name}": getattr(background, name).astype(np.float16) for name in _ARRAYS}
        for name in _QUANTISED:
            rows = getattr(background, name)
            step = arrays[f"{k}.{name}.step"] = (np.abs(rows).max(axis=1, keepdims=True) / 127 + 1e-9).astype(
                np.float32
            )
            arrays[f"{k}.{name}"] = np.round(rows / step).astype(np.int8)
    np.savez_compressed(file, allow_pickle=False, **arrays)


def _loaded(content: bytes) -> Iterator[Background]:
    """Model file 1 has no steps, and holds every array as float16."""
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        for k in range(sum(name.endswith(".sites") for name in arrays)):
            fields = {name: arrays[f"{k}.{name}"] for name in _ARRAYS}
            steps = {f"{name}_step": arrays.get(f"{k}.{name}.step", np.float32(1)) for name in _QUANTISED}
            yield Background(tuple(arrays[f"{k}.sites"].tolist()), **fields, **steps)


class BackgroundFile:
    """A montage needs a small part of it, so it is read anew for each and not kept in memory.

    It stays open, so that an upgrade may replace it while a daemon runs.
    """

    def __init__(self, path: Path, sha256: str) -> None:
        """Refuses a file that is missing, or has another digest."""
        self._path, self._sha256 = path, sha256
        if not path.is_file():
            raise self._refusal()
        self._descriptor = os.open(path, os.O_RDONLY)
        weakref.finalize(self, os.close, self._descriptor)
        self._content()

    def read(self) -> list[Background]:
        """All its background models. Refuses a file that has been written over."""
        return list(_loaded(self._content()))

    def _content(self) -> bytes:
        content = os.pread(self._descriptor, os.fstat(self._descriptor).st_size, 0)
        if hashlib.sha256(content).hexdigest() != self._sha256:
            raise self._refusal()
        return content

    def _refusal(self) -> Refusal:
        return Refusal(
            f"{self._path} is missing or belongs to another model",
            "copy both files that `train` wrote, and reload any daemon",
        )
