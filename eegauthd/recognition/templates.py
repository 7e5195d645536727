"""Deriving a model's template from a stored sitting, for the electrodes of the headset that is being worn."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eegauthd.dsp.frontend import Frontend, Window
from eegauthd.dsp.quality import fewest_live
from eegauthd.dsp.splines import repair
from eegauthd.headsets.layout import Montage
from eegauthd.recognition.enrolment import Sitting
from eegauthd.recognition.model import Model
from eegauthd.recognition.summary import Summary, covered_s

_BATCH = 32
_LIVE_SHARE = 0.8  # An electrode that is live in fewer of the windows counts as dead throughout.


class Summariser:
    """A running summary of windows."""

    def __init__(self, model: Model, channels: tuple[str, ...]) -> None:
        self._model, self._channels = model, channels
        self._times: list[float] = []
        self._alive = np.zeros(len(channels))
        self._sum, self._squares = np.zeros(1), np.zeros(1)

    def add(self, windows: Sequence[Window]) -> None:
        for first in range(0, len(windows), _BATCH):
            batch = windows[first : first + _BATCH]
            vectors = self._model.describe(self._channels, np.array([w.signal for w in batch])).astype(np.float64)
            self._sum = self._sum + vectors.sum(axis=0)
            self._squares = self._squares + np.einsum("wf,wf->f", vectors, vectors)
            self._alive += np.sum([window.live for window in batch], axis=0)
            self._times += [window.t for window in batch]

    def summary(self) -> Summary | None:
        count = len(self._times)
        live = self._alive >= _LIVE_SHARE * count
        if not count or live.sum() < fewest_live(len(live)):
            return None
        mean = self._sum / count
        variance = np.maximum(self._squares / count - mean**2, 0)
        seconds = covered_s(self._times, self._model.card.window_s)
        return Summary(mean.astype(np.float32), live, seconds, variance.astype(np.float32))


def summary_of(model: Model, channels: tuple[str, ...], windows: Sequence[Window]) -> Summary | None:
    summariser = Summariser(model, channels)
    summariser.add(windows)
    return summariser.summary()


def sitting_windows(sitting: Sitting, channels: tuple[str, ...], window_s: int) -> list[Window]:
    """The usable windows, as a headset with `channels` would give them; none if it shares too few electrodes.

    Sharing is demanded in both directions, so that nobody can choose to be judged on a few electrodes only.
    """
    worn = sitting.montage.channels
    shared = [name for name in channels if name in worn]
    if len(shared) < fewest_live(max(len(channels), len(worn))):
        return []
    signal = np.full((len(channels), sitting.signal.shape[1]), np.nan)
    signal[[channels.index(name) for name in shared]] = sitting.signal[[worn.index(name) for name in shared]]
    montage = Montage(channels, sitting.montage.rate_hz, sitting.montage.rails_uv)
    windows = Frontend(montage, window_s).push(signal)
    usable = [w for w, kept in zip(windows, sitting.usable.max(axis=0), strict=False) if kept and not w.problem]
    live = np.mean([window.live for window in usable], axis=0) >= _LIVE_SHARE if usable else np.zeros(1, bool)
    if live.all() or live.sum() < fewest_live(len(channels)):
        return usable
    return [replace(w, signal=repair(w.signal, channels, live), live=w.live & live) for w in usable]


def template(model: Model, sitting: Sitting, channels: tuple[str, ...]) -> Summary | None:
    windows = sitting_windows(sitting, channels, model.card.window_s)
    # In a long sitting, windows that overlap by half hold all there is.
    return summary_of(model, channels, windows[:: 2 * model.card.window_s if len(windows) > 60 else 1])
