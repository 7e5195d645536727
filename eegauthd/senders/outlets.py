"""LSL outlets: a plain one, and ones shaped as vendors' software shapes them. All are marked as replays."""

import contextlib
import time
from dataclasses import dataclass

import numpy as np
import pylsl

from eegauthd.sources.lsl_network import confine

NETWORK_WARNING = "an LSL outlet listens on every interface, so anyone on your network can read this recording"


@dataclass(frozen=True)
class _Style:
    name: str
    source_id: str
    before: tuple[str, ...] = ()
    after: tuple[str, ...] = ()
    labelled: bool = True
    unix_time: bool = False
    sibling: tuple[str, str] | None = None  # the end of its name, and its type


_STYLES = {
    "plain": _Style("eegauthd-replay", "eegauthd"),
    "emotivpro": _Style(
        "EmotivDataStream-EEG",
        "EPOCX-00000000",
        before=("Timestamp", "Counter", "Interpolate"),
        after=("HardwareMarker", "Markers"),
        sibling=("EmotivDataStream-Contact-Quality", "Contact-Quality"),
    ),
    "cgx": _Style(
        "CGX Quick Q-0000",
        "CGX-0000",
        after=("A2", "ExG 1", "ACC21", "ACC22", "ACC23", "Packet Counter", "TRIGGER"),
        sibling=("", "Impeadance"),
    ),
    "openbci-gui": _Style("obci_eeg1", "openbcigui", labelled=False),
    "muselsl": _Style("Muse", "Muse00:00:00:00:00:00", after=("Right AUX",), unix_time=True, sibling=("", "ACC")),
}


class Outlet:
    def __init__(
        self, channels: tuple[str, ...], rate_hz: float, style: str = "plain", name: str | None = None
    ) -> None:
        confine()
        self._style = shape = _STYLES[style]
        self.name, self._rate_hz = name or shape.name, rate_hz
        scalp = [{"T7": "T3", "T8": "T4"}.get(c, c) for c in channels] if style == "cgx" else list(channels)
        self._labels = [*shape.before, *scalp, *shape.after]
        self._outlet = self._open(self.name, "EEG", self._labels, scalp)
        self._sibling = shape.sibling and self._open(shape.sibling[0] or self.name, shape.sibling[1], scalp, [])
        self._epoch = time.time() if shape.unix_time else pylsl.local_clock()

    def _open(self, name: str, kind: str, labels: list[str], in_microvolts: list[str]) -> pylsl.StreamOutlet:
        info = pylsl.StreamInfo(name, kind, len(labels), self._rate_hz, "float32", self._style.source_id)
        info.desc().append_child("eegauthd").append_child_value("signal", "replay")
        if self._style.labelled:
            channels = info.desc().append_child("channels")
            for label in labels:
                channel = channels.append_child("channel")
                channel.append_child_value("label", label)
                channel.append_child_value("type", kind)
                channel.append_child_value("unit", "microvolts" if label in in_microvolts else "")
        return pylsl.StreamOutlet(info, max_buffered=10)

    def send(self, samples: np.ndarray, numbers: np.ndarray) -> None:
        """`numbers` are the samples' places in the stream; one that is skipped is lost."""
        stamps = self._epoch + numbers / self._rate_hz
        rows = np.zeros((len(numbers), len(self._labels)), np.float32)
        rows[:, len(self._style.before) :][:, : len(samples)] = samples.T
        extras = {"Timestamp": time.time(), "Counter": numbers % self._rate_hz, "Packet Counter": numbers % 128}
        for label, values in extras.items():
            with contextlib.suppress(ValueError):
                rows[:, self._labels.index(label)] = values
        self._outlet.push_chunk(rows, stamps.tolist() if len(stamps) > 1 else float(stamps[0]))

    def close(self) -> None:
        del self._outlet, self._sibling
