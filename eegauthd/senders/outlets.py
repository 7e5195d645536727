"""LSL outlets: a plain one, and ones shaped as vendors' software shapes them. All are marked as replays."""

import contextlib
import time
from dataclasses import dataclass

import numpy as np

from eegauthd.sources.liblsl import pylsl
from eegauthd.sources.lsl_network import confine

NETWORK_WARNING = "an LSL outlet listens on every interface, so anyone on your network can read this recording"
# These follow a recording of the OpenBCI GUI with a Cyton.
_GUI_CHUNK_S = 0.04
_GUI_GAIN_S = 0.007  # how far each chunk's stamps run further ahead of the true pace
_GUI_SCATTER_S = 0.007
_GUI_CHUNKS_A_BURST = 12


@dataclass(frozen=True)
class _Style:
    """How one vendor's software names, labels and stamps its stream."""

    name: str
    source_id: str
    before: tuple[str, ...] = ()  # the labels of the columns before the electrodes
    after: tuple[str, ...] = ()  # and of those after them
    labelled: bool = True
    unix_time: bool = False
    sibling: tuple[str, str] | None = None  # a second stream's name (empty for the same name) and type
    kind: str = "EEG"
    units_a_second: int = 1  # of its timestamps
    bursty: bool = False  # True for timestamps like those of `gui_times`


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
    "openbci-gui": _Style("obci_eeg1", "openbcigui", labelled=False, bursty=True),
    "neurosity": _Style("Crown-000", "0" * 32, unix_time=True, units_a_second=1000),
    "unicorn": _Style("UN-0000.00.00", "Unicorn", after=("",) * 9, labelled=False, kind="Data"),
    "muselsl": _Style("Muse", "Muse00:00:00:00:00:00", after=("Right AUX",), unix_time=True, sibling=("", "ACC")),
}


def gui_times(numbers: np.ndarray, rate_hz: float) -> np.ndarray:
    """Return the seconds at which the OpenBCI GUI would stamp these samples. Both arrays have shape `(n_times,)`.

    The GUI gets a burst from the dongle about twice a second, and passes it on in small chunks, faster than they were
    sampled. So its stamps run ahead by up to 0.1 s, step back between chunks, and leap forward at each burst.
    """
    size = round(_GUI_CHUNK_S * rate_hz)
    chunks = numbers // size
    ahead_s = chunks % _GUI_CHUNKS_A_BURST * _GUI_GAIN_S
    # A multiplicative hash gives each chunk a value from -1 to 1 that is the same however the samples are cut up.
    scatter = (chunks * 2654435761 % 1000) / 500 - 1
    return numbers / rate_hz - ahead_s + scatter * _GUI_SCATTER_S


class Outlet:
    """An LSL stream of EEG, shaped like that of the software that `style` names. Its metadata marks it as a replay."""

    def __init__(
        self, channels: tuple[str, ...], rate_hz: float, style: str = "plain", name: str | None = None
    ) -> None:
        confine()
        self._style = shape = _STYLES[style]
        self.name, self._rate_hz = name or shape.name, rate_hz
        scalp = [{"T7": "T3", "T8": "T4"}.get(c, c) for c in channels] if style == "cgx" else list(channels)
        self._labels = [*shape.before, *scalp, *shape.after]
        self._outlet = self._open(self.name, shape.kind, self._labels, scalp)
        self._sibling = None
        if shape.sibling:
            sibling_name, sibling_kind = shape.sibling
            self._sibling = self._open(sibling_name or self.name, sibling_kind, scalp, [])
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
        """Push samples, of shape `(n_channels, n_times)` in microvolts, with the style's other columns filled in.

        `numbers`, of shape `(n_times,)`, are their places in the stream and set their timestamps. A skipped number is a
        lost sample.
        """
        seconds = gui_times(numbers, self._rate_hz) if self._style.bursty else numbers / self._rate_hz
        stamps = (self._epoch + seconds) * self._style.units_a_second
        rows = np.zeros((len(numbers), len(self._labels)), np.float32)
        first = len(self._style.before)
        rows[:, first : first + len(samples)] = samples.T
        extras = {"Timestamp": time.time(), "Counter": numbers % self._rate_hz, "Packet Counter": numbers % 128}
        for label, values in extras.items():
            with contextlib.suppress(ValueError):
                rows[:, self._labels.index(label)] = values
        self._outlet.push_chunk(rows, stamps.tolist() if len(stamps) > 1 else float(stamps[0]))

    def close(self) -> None:
        """Withdraw the stream and its sibling. pylsl closes an outlet when its last reference goes."""
        del self._outlet, self._sibling
