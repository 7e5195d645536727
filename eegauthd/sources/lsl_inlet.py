"""Reading the samples of any LSL sender through liblsl. Where it works, `SocketInlet` is cheaper."""

import time

import numpy as np

from eegauthd.sources.liblsl import pylsl
from eegauthd.sources.pace import Pace


class LibraryInlet:
    """One stream's samples. LostError is raised once the sender has closed."""

    def __init__(self, inlet: pylsl.StreamInlet, rate_hz: float, timeout_s: float) -> None:
        inlet.open_stream(timeout_s)
        self._inlet = inlet
        self._pace, self._most = Pace(rate_hz), int(rate_hz)

    def available(self) -> int:
        """How many samples have come."""
        return self._inlet.samples_available()

    def pull(self, wanted: int, timeout_s: float) -> tuple[np.ndarray, np.ndarray]:
        """Wait up to `timeout_s` for `wanted` samples, and return those that have come, up to a second of them.

        The values have the shape (n_times, n_columns), and their timestamps (n_times,).
        """
        if quiet_s := timeout_s and min(timeout_s, self._pace.quiet_s(wanted, time.monotonic())):
            time.sleep(quiet_s)
        least = wanted if timeout_s else None  # Asking for a least number takes two calls to liblsl.
        block, stamps = self._inlet.pull_chunk(timeout_s - quiet_s, self._most, min_samples=least, as_numpy=True)
        self._pace.note(len(stamps), time.monotonic())
        return block, stamps

    def close(self) -> None:
        """Unsubscribe, and drop the samples that are still queued."""
        self._inlet.close_stream()
