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
_CYTON_BOARDS = (0, 2)  # BrainFlow's ids of the Cyton, and of the Cyton with Daisy


class Sink(Protocol):
    """Where `play` sends signal: an LSL outlet or an imitated dongle. A reader finds it by its `name`."""

    name: str

    def send(self, samples: np.ndarray, numbers: np.ndarray) -> None:
        """Send samples of shape `(n_channels, n_times)` in microvolts, whose places in the stream are `numbers`."""

    def close(self) -> None:
        """End the stream, as if the headset had been unplugged."""


@dataclass(frozen=True)
class Faults:
    """The faults that `play` adds to a signal. By default there are none."""

    loss: float = 0  # the share of chunks that are dropped at random
    dead_rows: tuple[int, ...] = ()  # the channels that are sent as zeros
    stall_at_s: float | None = None  # From this time in the signal, nothing is sent for `stall_s`.
    stall_s: float = 3
    mains_uv: float = 0  # the amplitude of the hum
    mains_hz: float = 50


def serial_sink(device: Profile) -> Sink | None:
    """Open an imitation of a headset's serial dongle, or return None if there is none for that headset."""
    if device.cgx_baud:
        return CgxDongle(device.cgx_channels[0] - len(device.channels)) if device.cgx_channels else CgxDongle()
    return CytonDongle() if device.brainflow_board in _CYTON_BOARDS else None


def as_device(signal: np.ndarray, montage: Montage, device: Profile) -> np.ndarray:
    """Convert a signal of shape `(n_channels, n_times)` to a device's electrodes, their order, and its rate.

    Both signals are in microvolts. Electrodes that the recording lacks are interpolated with splines. Each channel's
    offset is kept within half of the device's rails.
    """
    present = np.isfinite(signal).mean(axis=1) > 0.5
    if not present.any():
        raise Refusal("the recording holds no valid samples", "use another")
    known = tuple(name for name, there in zip(montage.channels, present, strict=True) if there)
    offset = np.nanmedian(signal[present], axis=1, keepdims=True)
    matrix = interpolation(known, device.channels)
    ratio = Fraction(device.rate_hz / montage.rate_hz).limit_denominator(2000)
    centred = np.nan_to_num(signal[present] - offset)
    moved = resample_poly(matrix @ centred, ratio.numerator, ratio.denominator, axis=1)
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
    """Send blocks to a sink in small chunks, at `speed` times their true pace, until they end or `stop` is set.

    Each block is samples of shape `(n_channels, n_times)` in microvolts, with the number that were lost before them.
    """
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
            due = started + number / rate_hz / speed
            if stop.wait(max(0, due - time.monotonic())):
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
