"""The template of whoever wore the headset as a sitting began, even if someone else took over before its end.

A template takes whatever varies within it for its wearer's own variation. So one that holds a few seconds of a second
wearer matches both of them.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

from eegauthd.dsp.frontend import Window
from eegauthd.features.vector import layout_for
from eegauthd.recognition.enrolment import Sitting
from eegauthd.recognition.gallery import same_wearer
from eegauthd.recognition.learnt import LEAST_WINDOWS
from eegauthd.recognition.model import Model
from eegauthd.recognition.probes import Template
from eegauthd.recognition.recent import KEPT_S, RecentSignal
from eegauthd.recognition.templates import good_windows, probe_of, template_of, vectors_of

_LEAST_REST_S = 3
_OPENING_WINDOWS = 3  # two seconds
# Both are log-likelihood ratios, set on `train` people. An owner who falls short of the first only gets a shorter
# template. One who falls short of the second gets none.
_LEAST_SCORE, _LEAST_OPENING_SCORE = 0.0, -2.0


def first_wearer(model: Model, sitting: Sitting) -> Template | None:
    """None if too few electrodes worked, or if the wearer seems to have left too soon to be learnt.

    The last seconds are always left out, since a change there may not show.
    """
    channels = sitting.montage.channels
    windows = good_windows(model, sitting, channels)
    whole = template_of(model, channels, windows)
    if whole is None or _opens_with_someone_else(model, channels, windows):
        return None
    until_s = _same_until_s(model, channels, windows, whole)
    first = template_of(model, channels, [window for window in windows if window.t <= until_s])
    return first and replace(first, stray=whole.stray)  # A few seconds cannot show interference.


def _opens_with_someone_else(model: Model, channels: tuple[str, ...], windows: Sequence[Window]) -> bool:
    """The first seconds are too few for a template, so they are the probe."""
    opening = probe_of(model, channels, windows[:_OPENING_WINDOWS])
    rest = template_of(model, channels, windows[_OPENING_WINDOWS + 1 :])
    return bool(opening and rest and same_wearer(model, channels, opening, rest) < _LEAST_OPENING_SCORE)


def _same_until_s(model: Model, channels: tuple[str, ...], windows: Sequence[Window], whole: Template) -> float:
    """The first moment at which the rest of the signal does not match what came before, or else the last one tried."""
    signal, until_s = RecentSignal(model.card.window_s, layout_for(channels).size), windows[-1].t
    for window, vector in zip(windows, chain.from_iterable(vectors_of(model, channels, windows)), strict=True):
        signal.add(window, vector)
    for rest_s in range(int(signal.span_s), _LEAST_REST_S - 1, -1):
        if before := signal.excerpt(KEPT_S, rest_s, LEAST_WINDOWS, whole):
            until_s = before.end_s
            if same_wearer(model, channels, signal.probe(rest_s), before.template) < _LEAST_SCORE:
                break
    return until_s
