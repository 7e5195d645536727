"""Deriving a model's template from a stored sitting, for the electrodes of the headset that is being worn."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from eegauthd.dsp.frontend import Frontend, Window
from eegauthd.dsp.quality import fewest_usable
from eegauthd.dsp.splines import repair
from eegauthd.features.vector import layout_for
from eegauthd.headsets.layout import Montage
from eegauthd.recognition.contact import detached
from eegauthd.recognition.enrolment import Sitting
from eegauthd.recognition.model import Model
from eegauthd.recognition.probes import USABLE_SHARE, Probe, Template, covered_s, steady_electrodes, template_from
from eegauthd.recognition.rank import has_too_low_a_rank
from eegauthd.recognition.stray_sources import StraySources

_BATCH = 32  # windows that are described at once, which bounds the memory of their features


def vectors_of(model: Model, channels: tuple[str, ...], windows: Sequence[Window]) -> Iterator[np.ndarray]:
    """Batches of (n_windows, n_values)."""
    for first in range(0, len(windows), _BATCH):
        yield model.describe_windows(channels, windows[first : first + _BATCH])


class RunningProbe:
    """The mean of any number of windows, in constant memory."""

    def __init__(self, model: Model, channels: tuple[str, ...]) -> None:
        self._model, self._channels = model, channels
        self._times: list[float] = []
        self._worked = np.zeros(len(channels))
        self._disturbed = 0
        self._sum = np.zeros(1)

    def add(self, windows: Sequence[Window]) -> None:
        for vectors in vectors_of(self._model, self._channels, windows):
            self._sum = self._sum + vectors.sum(axis=0, dtype=np.float64)
        self._worked += np.sum([window.usable for window in windows], axis=0)
        self._disturbed += sum(window.disturbed for window in windows)
        self._times += [window.t for window in windows]

    def probe(self) -> Probe | None:
        count = len(self._times)
        if not count:
            return None
        mean, usable = (self._sum / count).astype(np.float32), steady_electrodes(self._worked / count)
        return Probe(mean, usable, covered_s(self._times, self._model.card.window_s), self._disturbed / count)


def probe_of(model: Model, channels: tuple[str, ...], windows: Sequence[Window]) -> Probe | None:
    """None if there are no windows."""
    running = RunningProbe(model, channels)
    running.add(windows)
    return running.probe()


def template_of(model: Model, channels: tuple[str, ...], windows: Sequence[Window]) -> Template | None:
    """None if there are no windows, or too few electrodes worked steadily."""
    if not windows:
        return None
    usable = np.mean([window.usable for window in windows], axis=0) >= USABLE_SHARE
    if np.count_nonzero(usable) < fewest_usable(len(channels)):
        return None
    whole = template_from(
        np.vstack(list(vectors_of(model, channels, windows))),
        layout_for(channels).size,
        usable,
        covered_s([window.t for window in windows], model.card.window_s),
        float(np.mean([window.disturbed for window in windows])),
    )
    blocks = whole.blocks.astype(np.float16)  # They are most of what a large gallery keeps in memory.
    stray = StraySources.of(channels, windows, usable)
    return replace(whole, blocks=blocks, stray=stray, too_low_a_rank=has_too_low_a_rank(windows, usable))


def scored_windows(sitting: Sitting, channels: tuple[str, ...], window_s: int) -> list[Window]:
    """A sitting's usable windows, overlapping by half, as a headset with `channels` would give them.

    There are none if it shares too few electrodes. Sharing is demanded in both directions, so that nobody can choose to
    be judged on a few electrodes only.
    """
    worn = sitting.montage.channels
    shared = [name for name in channels if name in worn]
    if len(shared) < fewest_usable(max(len(channels), len(worn))):
        return []
    signal = np.full((len(channels), sitting.signal.shape[1]), np.nan)
    signal[[channels.index(name) for name in shared]] = sitting.signal[[worn.index(name) for name in shared]]
    montage = Montage(channels, sitting.montage.rate_hz, sitting.montage.rails_uv)
    windows = Frontend(montage, window_s).push(signal)
    usable = [w for w, kept in zip(windows, sitting.usable.max(axis=0), strict=False) if kept and not w.problem]
    return usable[:: 2 * window_s]


def good_electrodes(windows: Sequence[Window]) -> np.ndarray:
    """(n_channels,) of bool: those that were seldom faulty, and carried more than noise."""
    return (np.mean([window.usable for window in windows], axis=0) >= USABLE_SHARE) & ~detached(windows)


def without_failed(windows: list[Window], channels: tuple[str, ...]) -> list[Window]:
    """The windows with the other electrodes repaired throughout; none if too few are good."""
    if not windows:
        return []
    good = good_electrodes(windows)
    if np.count_nonzero(good) < fewest_usable(len(channels)):
        return []
    if good.all():
        return windows
    return [w._replace(signal=repair(w.signal, channels, good), usable=w.usable & good) for w in windows]


def good_windows(model: Model, sitting: Sitting, channels: tuple[str, ...]) -> list[Window]:
    """Those from which a sitting's template is made: its `scored_windows`, without the electrodes that failed."""
    return without_failed(scored_windows(sitting, channels, model.card.window_s), channels)


def template(model: Model, sitting: Sitting, channels: tuple[str, ...]) -> Template | None:
    """None if the sitting has too little that a headset with `channels` could be compared with."""
    return template_of(model, channels, good_windows(model, sitting, channels))
