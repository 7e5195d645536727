"""An EEG stream over Lab Streaming Layer."""

from collections.abc import Callable

import numpy as np

from eegauthd.config import SourceConfig
from eegauthd.errors import Refusal
from eegauthd.headsets.labels import EEG_STREAM_TYPES, invented_flag
from eegauthd.headsets.layout import MAX_COLUMNS, MIN_RATE_HZ, resolve
from eegauthd.headsets.naming import MIN_CHANNELS
from eegauthd.headsets.units import stream_unit
from eegauthd.sources import lsl_network
from eegauthd.sources.connection import Absent, Chunk, Connection, cut_at_losses
from eegauthd.sources.continuity import Timestamps
from eegauthd.sources.liblsl import LostError, LslTimeout, pylsl
from eegauthd.sources.lsl_inlet import LibraryInlet
from eegauthd.sources.lsl_socket import SocketInlet

_OPEN_TIMEOUT_S = 2.0
_BUFFER_S = 4
_WHOLE_NUMBERS = (pylsl.cf_int8, pylsl.cf_int16, pylsl.cf_int32, pylsl.cf_int64)


def _candidates(pinned: list[pylsl.StreamInfo], config: SourceConfig) -> list[pylsl.StreamInfo]:
    """Return the streams that are most likely to be raw EEG, among those that match the config.

    Senders give one name to several streams. So they are grouped from the most to the least likely, and the first group
    that has a member is returned.
    """
    wide = [info for info in pinned if lsl_network.is_numeric(info) and info.channel_count() >= MIN_CHANNELS]
    fast = [info for info in wide if info.nominal_srate() >= MIN_RATE_HZ]
    groups = [
        [info for info in pinned if lsl_network.is_eeg(info)],
        [info for info in fast if info.type().upper() in EEG_STREAM_TYPES],
    ]
    if config.lsl or config.source_id:  # A stream that the user names is taken whatever its type.
        groups += [fast, wide]
    return next(filter(None, groups), [])


def _choose(config: SourceConfig) -> pylsl.StreamInfo:
    """Return the one EEG stream that matches the config. Several matches are never settled by taking the first."""
    pinned = [
        info
        for info in lsl_network.streams()
        if config.lsl in (None, info.name())
        and config.host in (None, info.hostname())
        and config.source_id in (None, info.source_id())
    ]
    eeg = _candidates(pinned, config)
    if len(eeg) > 1:
        listed = ", ".join(map(lsl_network.describe, eeg[:6]))
        kind = Refusal if config.over_lsl or lsl_network.is_eeg(eeg[0]) else Absent
        raise kind(f"ambiguous: {len(eeg)} EEG streams match, {listed}", "choose with --lsl, --host or --source-id")
    if pinned and not eeg and config.lsl:
        raise Refusal(
            f"the stream {config.lsl!r} (type {pinned[0].type()!r:.40}) has fewer than {MIN_CHANNELS} columns of "
            "numbers, so it is not raw EEG",
            "name the EEG stream",
        )
    if not eeg:
        named = f" named {config.lsl!r}" if config.lsl else ""
        raise Absent(f"no EEG stream{named} was found", "start the sender; `eegauthd devices` lists what is there")
    return eeg[0]


def _columns(info: pylsl.StreamInfo, field: str) -> list[str]:
    """Return one field, such as `label` or `unit`, of each channel that a stream's metadata describes."""
    values: list[str] = []
    node = info.desc().child("channels").child("channel")
    while not node.empty() and len(values) <= MAX_COLUMNS:
        values.append(node.child_value(field).strip())
        node = node.next_sibling("channel")
    return values


class LslConnection(Connection):
    """An inlet on the one EEG stream that matches the config. It never joins another sender by itself."""

    can_be_polled = True

    def __init__(self, config: SourceConfig, wait_for_turn: Callable[[], None]) -> None:
        found = _choose(config)
        wait_for_turn()
        self.title = f"LSL stream {lsl_network.describe(found)}"
        # Recovery would join a different sender without a word, and dejittering would hide gaps.
        inlet = pylsl.StreamInlet(found, max_buflen=_BUFFER_S, recover=False)
        try:
            info = inlet.info(_OPEN_TIMEOUT_S)
            self._describe(info, config)
            rate_hz = self.layout.montage.rate_hz
            direct = SocketInlet.open(info, rate_hz, _BUFFER_S, _OPEN_TIMEOUT_S)
            self._inlet = direct or LibraryInlet(inlet, rate_hz, _OPEN_TIMEOUT_S)
            self.alarm = direct.fileno() if direct else None
        except (LostError, LslTimeout) as error:
            raise Absent(f"{self.title} does not answer", "restart the sender") from error
        except Refusal as refusal:
            if config.over_lsl or lsl_network.is_eeg(found):
                raise
            # Nobody asked for this stream, and it never claimed to be EEG. It must not stand in the way of a dongle.
            raise Absent(refusal.cause, refusal.remedy) from None

    def _describe(self, info: pylsl.StreamInfo, config: SourceConfig) -> None:
        """Set the layout, the scale and the replay mark from the stream's metadata."""
        count = info.channel_count()
        labels, units = _columns(info, "label"), _columns(info, "unit")
        if len(labels) != count:
            if any(labels) and not config.channels:
                raise Refusal(f"{self.title} has {count} columns and {len(labels)} labels", "name each with --channels")
            labels, units = [""] * count, [""] * count
        factors = zip(_columns(info, "scalingfactor"), _columns(info, "scaling_factor"), strict=True)
        sizes = dict(enumerate(first or second for first, second in factors))
        whole_numbers = info.channel_format() in _WHOLE_NUMBERS
        units = [stream_unit(unit, sizes.get(k, ""), whole_numbers) for k, unit in enumerate(units)]
        self.layout = resolve(self.title, labels, info.nominal_srate(), config.hints, units)
        self._scale = self.layout.scale(self.title, units, config.unit)
        self.unit_assumed = not config.device and self.layout.assumes_unit(units, config.unit)
        self._invented = invented_flag(labels)
        self._still_lost = 0  # made-up samples that no real one has followed yet
        self._time = Timestamps(self.layout.montage.rate_hz)
        mark = info.desc().child("eegauthd").child_value("signal")
        self.declared_replay = mark != ""

    def available(self) -> int:
        """Return how many samples are queued."""
        try:
            return self._inlet.available()
        except LostError as error:
            raise self._closed() from error

    def set_alarm(self, wanted: int) -> None:
        """Only a socket has one."""
        if isinstance(self._inlet, SocketInlet):
            self._inlet.wake_at(wanted)

    def read(self, wanted: int, timeout_s: float) -> list[Chunk]:
        """Return the new samples, cut where the timestamps show a loss. Those that Emotiv made up count as lost."""
        try:
            block, stamps = self._inlet.pull(wanted, timeout_s)
        except LostError as error:
            raise self._closed() from error
        if not len(stamps):
            return []
        lost = self._time.lost(stamps)
        if self._invented is not None:
            block, lost = self._without_invented(block, lost)
        return cut_at_losses(self.layout.select(block.T) * self._scale, lost)

    def _closed(self) -> Absent:
        return Absent(f"{self.title} has closed", "start the sender again")

    def _without_invented(self, block: np.ndarray, lost: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the real rows of `block`, and the samples that were lost or made up just before each."""
        invented = block[:, self._invented] != 0
        if not (self._still_lost or np.count_nonzero(invented)):
            return block, lost
        so_far = self._still_lost + np.cumsum(lost + invented)
        lost = np.diff(so_far[~invented], prepend=0)
        self._still_lost = int(so_far[-1] - lost.sum())
        return block[~invented], lost

    def close(self) -> None:
        """Unsubscribe from the stream, and drop the samples that are still queued."""
        self._inlet.close()
