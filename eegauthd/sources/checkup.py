"""Measuring a live source for `doctor`: its rate, its losses, each electrode and the mains.

Only the figures are kept, so the daemon can make them for a caller who may not have the signal itself.
"""

from typing import TypedDict

import numpy as np

from eegauthd.dsp.bridging import MAINS_HZ
from eegauthd.dsp.frontend import Frontend
from eegauthd.dsp.quality import Fault
from eegauthd.headsets.layout import Montage
from eegauthd.sources.connection import Chunk

_MAINS_WIDTH_HZ = 2
_SETTLING_WINDOWS = 4  # in which the filters still ring
_FEWEST_WINDOWS = 4


class ElectrodeReport(TypedDict):
    name: str
    fault: str | None  # its commonest state, unless that is to be usable
    size_uv: float  # the median RMS, after the band-pass
    mains_uv: float  # the RMS around `Report.mains_hz`


class Report(TypedDict):
    declared_hz: float
    measured_hz: float
    lost_share: float
    longest_wait_s: float  # between two deliveries
    mains_hz: int  # the louder of MAINS_HZ
    electrodes: list[ElectrodeReport]


class Checkup:
    """Push chunks until it is `done`, and then take its `report`."""

    def __init__(self, montage: Montage, seconds: float) -> None:
        self._montage, self._wanted_s = montage, seconds
        self._frontend = Frontend(montage)
        self._faults: list[np.ndarray] = []  # (n_channels,) for each window, as are the sizes
        self._sizes_uv: list[np.ndarray] = []
        self._hum: list[np.ndarray] = []  # (len(MAINS_HZ), n_channels) in uV^2 for each second
        self._unmeasured = np.zeros((len(montage.channels), 0))
        self._first_s: float | None = None
        self._last_s = self._longest_wait_s = 0.0
        self._received = self._received_at_first = self._lost = 0

    @property
    def done(self) -> bool:
        long_enough = self._first_s is not None and self._last_s - self._first_s >= self._wanted_s
        return long_enough and len(self._faults) >= _SETTLING_WINDOWS + _FEWEST_WINDOWS

    def push(self, chunk: Chunk, arrived_s: float) -> None:
        """`arrived_s` is on any steady clock."""
        self._received += chunk.samples.shape[1]
        self._lost += chunk.lost
        if self._first_s is None:
            self._first_s, self._received_at_first = arrived_s, self._received
        else:
            self._longest_wait_s = max(self._longest_wait_s, arrived_s - self._last_s)
        self._last_s = arrived_s
        for window in self._frontend.push(chunk.samples, chunk.lost):
            self._faults.append(window.faults.copy())
            self._sizes_uv.append(window.signal.std(axis=1))
        second = round(self._montage.rate_hz)
        self._unmeasured = np.hstack([self._unmeasured, chunk.samples])
        while self._unmeasured.shape[1] >= second:
            block, self._unmeasured = np.split(self._unmeasured, [second], axis=1)
            self._hum.append(mains_power(block, self._montage.rate_hz))

    def report(self) -> Report:
        commonest = [int(np.bincount(column).argmax()) for column in np.array(self._faults[_SETTLING_WINDOWS:]).T]
        sizes_uv = np.median(self._sizes_uv[_SETTLING_WINDOWS:], axis=0)
        hum_uv = np.sqrt(np.mean(self._hum, axis=0))
        louder = int(hum_uv.max(axis=1).argmax())
        rows = zip(self._montage.channels, commonest, sizes_uv.tolist(), hum_uv[louder].tolist(), strict=True)
        return Report(
            declared_hz=self._montage.rate_hz,
            measured_hz=(self._received - self._received_at_first) / (self._last_s - (self._first_s or 0)),
            lost_share=self._lost / (self._lost + self._received),
            longest_wait_s=self._longest_wait_s,
            mains_hz=MAINS_HZ[louder],
            electrodes=[
                ElectrodeReport(
                    name=name,
                    fault=Fault(fault).name.lower() if fault else None,
                    size_uv=round(size_uv, 1),
                    mains_uv=round(mains_uv, 1),
                )
                for name, fault, size_uv, mains_uv in rows
            ],
        )


def mains_power(block: np.ndarray, rate_hz: float) -> np.ndarray:
    """Unfiltered (n_channels, n_times) in microvolts to the power around each of MAINS_HZ, (2, n_channels) in uV^2.

    This is a periodogram with a Hann taper. It uses NumPy alone, so that a check-up leaves the daemon no heavier.
    """
    valid = np.isfinite(block)
    level = np.where(valid, block, 0).sum(axis=1, keepdims=True) / np.maximum(1, valid.sum(axis=1, keepdims=True))
    length = block.shape[1]
    taper = np.hanning(length + 1)[:-1]
    power = 2 * np.abs(np.fft.rfft(np.where(valid, block - level, 0) * taper)) ** 2 / (length * taper @ taper)
    hz = np.fft.rfftfreq(length, 1 / rate_hz)
    return np.array([power[:, np.abs(hz - mains) <= _MAINS_WIDTH_HZ].sum(axis=1) for mains in MAINS_HZ])
