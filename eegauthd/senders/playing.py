"""Playing signal out at its true pace, with the faults of real links if they are asked for."""

import threading
import time
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol

import numpy as np
from scipy.signal import resample_poly

from eegauthd.dsp.splines import interpolation
from eegauthd.errors import Refusal
from eegauthd.headsets.layout import Montage
from eegauthd.headsets.profiles import Profile
from eegauthd.senders.dongles import CgxDongle, CytonDongle

CHUNKS_A_SECOND = 32
_CYTON_BOARDS = (0, 2)


class Sink(Protocol):
    name: str

    def send(self, samples: np.ndarray, numbers: np.ndarray) -> None: ...
    def close(self) -> None: ...


@dataclass(frozen=True)
class Faults:
    loss: float = 0  # share of chunks
    dead_rows: tuple[int, ...] = ()
    stall_at_s: float | None = None
    stall_s: float = 3
    mains_uv: float = 0
    mains_hz: float = 50


def serial_sink(device: Profile) -> Sink | None:
    if device.cgx_baud:
        return CgxDongle(device.cgx_channels[0] - len(device.channels)) if device.cgx_channels else CgxDongle()
    return CytonDongle() if device.brainflow_board in _CYTON_BOARDS else None


def as_device(signal: np.ndarray, montage: Montage, device: Profile) -> np.ndarray:
    """At the device's rate and electrodes, in its order. Those that the recording lacks come from splines."""
    present = np.isfinite(signal).mean(axis=1) > 0.5
    if not present.any():
        raise Refusal("the recording holds no valid samples", "use another")
    known = tuple(name for name, there in zip(montage.channels, present, strict=True) if there)
    offset = np.nanmedian(signal[present], axis=1, keepdims=True)
    matrix = interpolation(known, device.channels)
    ratio = Fraction(device.rate_hz / montage.rate_hz).limit_denominator(2000)
    moved = resample_poly(matrix @ np.nan_to_num(signal[present] - offset), ratio.numerator, ratio.denominator, axis=1)
    low, high = device.rails_uv or (-1e5, 1e5)
    return moved + (matrix @ offset).clip(low / 2, high / 2)


def play(
    blocks: Iterable[tuple[np.ndarray, int]],
    rate_hz: float,
    sink: Sink,
    speed: float = 1,
    faults: Faults | None = None,
    stop: threading.Event | None = None,
) -> None:
    """Blocks are samples, each with the number lost before it."""
    faults, stop = faults or Faults(), stop or threading.Event()
    rng = np.random.default_rng(0)
    size = max(2, round(rate_hz / CHUNKS_A_SECOND))
    started, number = time.monotonic(), 0
    for block, lost in blocks:
        number += lost
        for first in range(0, block.shape[1], size):
            samples = block[:, first : first + size].copy()
            numbers = number + np.arange(samples.shape[1])
            number += len(numbers)
            if stop.wait(max(0, started + number / rate_hz / speed - time.monotonic())):
                return
            stalled = faults.stall_at_s is not None and 0 <= number / rate_hz - faults.stall_at_s < faults.stall_s
            if stalled or rng.random() < faults.loss:
                continue
            if faults.mains_uv:
                # No two electrodes pick up the same amount.
                pickup = faults.mains_uv * np.linspace(0.7, 1.3, len(samples))[:, None]
                samples += pickup * np.sin(2 * np.pi * faults.mains_hz * numbers / rate_hz)
            samples[list(faults.dead_rows)] = 0
            sink.send(samples, numbers)
