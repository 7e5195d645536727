"""A stretch of signal as a model sees it. A template summarises a sitting; a probe, the last few seconds."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np


@dataclass(frozen=True, slots=True, eq=False)
class Summary:
    mean: np.ndarray
    live: np.ndarray  # the electrodes that were real throughout
    seconds: float
    variance: np.ndarray | None = None  # between windows; templates only


def covered_s(times: Sequence[float], window_s: float = 1.0) -> float:
    """Seconds of distinct signal in the overlapping windows that end at these times."""
    return window_s + sum(min(b - a, window_s) for a, b in pairwise(times)) if len(times) else 0.0


def summarise(vectors: np.ndarray, live: np.ndarray, seconds: float) -> Summary:
    return Summary(vectors.mean(axis=0), live, seconds, vectors.var(axis=0))
