"""Which electrodes and bands supported a decision.

The shipped kind of model rests mostly on the whitened cosine, which is a sum over features and so divides exactly. For
a network, the support is how far the score falls when a band of one electrode is replaced.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from eegauthd.dsp.frontend import Frontend, Window
from eegauthd.dsp.resample import RATE_HZ
from eegauthd.dsp.splines import repair
from eegauthd.errors import Refusal
from eegauthd.features.psd import BANDS_HZ, BIN_CENTRES_HZ
from eegauthd.features.vector import layout_for
from eegauthd.recognition.background_based import BackgroundBased
from eegauthd.recognition.gallery import Gallery
from eegauthd.recognition.templates import probe_of
from eegauthd.recordings.recording import Recording

_MAX_WINDOWS, _MAX_NETWORK_WINDOWS = 240, 4


@dataclass(frozen=True)
class Explanation:
    name: str
    score: float
    channels: tuple[str, ...]
    support: dict[str, np.ndarray]  # band -> a value for each electrode


def _by_electrode(channels: tuple[str, ...], terms: np.ndarray, band: int) -> np.ndarray:
    """(n_channels,): the sum of one band's `terms` (n_features,). A pair's term is halved between its electrodes."""
    layout = layout_for(channels)
    nodes, edges = layout.split(terms)
    low, high = BANDS_HZ[band]
    own = nodes[:, np.tile((low <= BIN_CENTRES_HZ) & (high > BIN_CENTRES_HZ), 2)].sum(axis=1)
    halves = edges[:, band :: len(BANDS_HZ)].sum(axis=1) / 2
    return own + sum(np.bincount(side, halves, len(channels)) for side in (layout.first, layout.second))


def _ordinary_signal(channels: tuple[str, ...], window: Window, row: int, band: int) -> Window:
    """A network has no features to replace, so the band is replaced by its estimate from the other electrodes."""
    change = repair(window.signal, channels, np.arange(len(channels)) != row) - window.signal
    hz = fft.rfftfreq(change.shape[1], 1 / RATE_HZ)
    within = (hz >= BANDS_HZ[band][0]) & (hz < BANDS_HZ[band][1])
    return window._replace(signal=window.signal + fft.irfft(fft.rfft(change) * within))


def explain(recording: Recording, gallery: Gallery, name: str | None) -> Explanation:
    model, channels = gallery.model, gallery.channels
    frontend = Frontend(recording.layout.montage, model.card.window_s)
    windows: list[Window] = []
    for samples, lost in recording.blocks():
        windows += [window for window in frontend.push(samples, lost) if not window.problem]
        if len(windows) >= _MAX_WINDOWS:
            break
    if not isinstance(model, BackgroundBased):
        windows = windows[:: max(1, len(windows) // _MAX_NETWORK_WINDOWS)][:_MAX_NETWORK_WINDOWS]
    if not gallery.templates or (name and name not in gallery.templates):
        raise Refusal(
            f"{name or 'nobody'} is {'not ' if name else ''}enrolled with this headset", "see `eegauthd users`"
        )
    probe = probe_of(model, channels, windows)
    scores = gallery.score([probe])[0] if probe else None
    if not probe or not scores or (name and name not in scores):
        raise Refusal(f"{recording.origin} has no usable signal", "select another part with --start")
    name = name or max(scores, key=scores.__getitem__)
    theirs = Gallery(model, channels, {name: gallery.templates[name]})
    support = {}
    for band, (low, high) in enumerate(BANDS_HZ):
        if isinstance(model, BackgroundBased):
            terms = model.agreement(channels, probe, gallery.closest_sitting(name, probe))
            values = _by_electrode(channels, terms, band)
        else:
            altered = ([_ordinary_signal(channels, w, row, band) for w in windows] for row in range(len(channels)))
            changed = [probe_of(model, channels, those) or probe for those in altered]
            values = np.array([scores[name] - (s or scores)[name] for s in theirs.score(changed)])
        support[f"{low} to {high} Hz"] = values
    return Explanation(name, scores[name], channels, support)
