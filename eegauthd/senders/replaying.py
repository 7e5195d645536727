"""Preparing a recording for `eegauthd replay`, either as it is or converted to another headset."""

import shlex
from collections.abc import Iterator

import numpy as np

from eegauthd.errors import Refusal, printable
from eegauthd.headsets.electrodes import electrode
from eegauthd.headsets.profiles import profile
from eegauthd.recordings.recording import Recording
from eegauthd.senders.outlets import Outlet
from eegauthd.senders.playing import Sink, as_device, serial_sink

_MAX_IMITATED_VALUES = 30_000_000  # Conversion holds the whole recording in memory. This is 240 MB of float64.


class Replay:
    """A recording with the `channels` and `rate_hz` at which it will be sent.

    `imitate` names a profile to convert it to. With `loop` it repeats without end.
    """

    def __init__(self, recording: Recording, imitate: str | None, loop: bool) -> None:
        self._recording, self._loop = recording, loop
        self._device = device = profile(imitate) if imitate else None
        montage = recording.layout.montage
        self.channels = device.channels if device else tuple(recording.layout.columns)
        self.rate_hz = device.rate_hz if device else montage.rate_hz
        if device and recording.samples * len(montage.channels) > _MAX_IMITATED_VALUES:
            raise Refusal(f"{recording.origin} is too long to convert in memory", "select a part with --duration")
        self._converted = as_device(recording.signal(), montage, device) if device else None

    def rows_of(self, labels: list[str]) -> tuple[int, ...]:
        """Return the rows of the named electrodes in what is sent, and refuse one that is not sent."""
        for label in labels:
            if electrode(label) not in self.channels:
                raise Refusal(f"--dead {label} is not among {', '.join(self.channels)}", "name one of them")
        return tuple(self.channels.index(electrode(label) or "") for label in labels)

    def sink(self, name: str | None, over_lsl: bool) -> Sink:
        """Open the imitated headset's dongle if it has one and `over_lsl` is not set, and otherwise an LSL outlet."""
        dongle = serial_sink(self._device) if self._device and not over_lsl else None
        style = self._device.lsl_style if self._device else "plain"
        return dongle or Outlet(self.channels, self.rate_hz, style, name)

    def announcement(self, sink: Sink) -> str:
        """Return a line for the user with the `eegauthd run` command that reads this sink."""
        way = ["--lsl" if isinstance(sink, Outlet) else "--port", sink.name]
        device = ["--device", self._device.name] if self._device else []
        command = shlex.join(["eegauthd", "run", "--allow-replay", *device, *way])
        return printable(f"Replaying {self._recording.seconds:g} s. Read it with: {command}")

    def blocks(self) -> Iterator[tuple[np.ndarray, int]]:
        """Yield samples of shape `(n_channels, n_times)` in microvolts, each with the number lost before them."""
        while True:
            if self._converted is not None:
                yield self._converted, 0
            else:
                rows = [self._recording.layout.montage.channels.index(name) for name in self.channels]
                yield from ((block[rows], lost) for block, lost in self._recording.blocks())
            if not self._loop:
                return
