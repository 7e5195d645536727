"""DEAP's preprocessed files. The Python ones are pickles, so nothing but arrays is ever built from them."""

import codecs
import pickle
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from eegauthd.errors import Refusal, brief
from eegauthd.headsets.electrodes import in_order
from eegauthd.headsets.layout import Montage

STATES = ("LL", "LH", "HL", "HH")  # valence, then arousal, each low or high
_HIGH_FROM = 5  # of a rating from 1 to 9, as in Wilaiprasitporn et al. 2020
# The order of the electrodes, the rate and the rest before each trial are those of DEAP's preprocessed files.
_LEFT = "Fp1 AF3 F3 F7 FC5 FC1 C3 T7 CP5 CP1 P3 P7 PO3 O1 Oz Pz"
_RIGHT = "Fp2 AF4 Fz F4 F8 FC6 FC2 Cz C4 T8 CP6 CP2 P4 P8 PO4 O2"
CHANNELS = (*_LEFT.split(), *_RIGHT.split())
RATE_HZ, BASELINE_S = 128, 3


class _Parts:
    """Stands in for an array or a dtype while unpickling. It only keeps what it is given."""

    def __init__(self, *arguments: Any) -> None:
        self.arguments, self.state = arguments, ()

    def __setstate__(self, state: Any) -> None:
        self.state = state

    def array(self) -> np.ndarray:
        if self.state:
            _, shape, dtype, fortran, content = self.state
        else:
            content, dtype, shape, order = self.arguments
            fortran = order == "F"
        kind = np.dtype(dtype.state[1] + dtype.arguments[0])
        if kind.kind not in "fiu":
            raise ValueError("not an array of numbers")
        content = content.encode("latin-1") if isinstance(content, str) else content
        return np.frombuffer(content, kind).reshape(shape, order="F" if fortran else "C")


class _ArraysOnly(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if module.partition(".")[0] == "numpy" and name in ("_reconstruct", "_frombuffer", "ndarray", "dtype"):
            return _Parts
        if (module, name) == ("_codecs", "encode"):
            return lambda text, _: codecs.latin_1_encode(text)[0]
        raise pickle.UnpicklingError(f"it asks to run {module}.{name}")


@lru_cache(maxsize=1)
def _trials(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Signal (n_trials, n_columns, n_times) in microvolts, and ratings (n_trials, n_scales), valence then arousal."""
    try:
        with path.open("rb") as file:
            content = loadmat(file) if path.suffix.lower() == ".mat" else _ArraysOnly(file, encoding="latin-1").load()
        data, labels = (
            part.array() if isinstance(part, _Parts) else part for part in (content["data"], content["labels"])
        )
        if data.ndim != 3 or data.shape[1] < len(CHANNELS) or labels.shape[0] != len(data) or labels.shape[1] < 2:
            raise ValueError(f"its data have the shape {data.shape}")
    except Exception as error:  # A hostile or damaged pickle can raise anything.
        raise Refusal(
            f"{path} is not a DEAP file: {brief(error)}", "use the preprocessed files as published"
        ) from error
    return data, labels


def read_deap(path: Path, state: str) -> tuple[Montage, np.ndarray]:
    """(n_channels, n_times) in microvolts: the trials of one affective state, end to end, without baselines."""
    data, labels = _trials(path)
    chosen = ((labels[:, 0] >= _HIGH_FROM) == (state[0] == "H")) & ((labels[:, 1] >= _HIGH_FROM) == (state[1] == "H"))
    channels = in_order(CHANNELS)
    trials = data[chosen][:, [CHANNELS.index(name) for name in channels], BASELINE_S * RATE_HZ :]
    return Montage(channels, RATE_HZ), trials.swapaxes(0, 1).reshape(len(channels), -1).astype(np.float64)
