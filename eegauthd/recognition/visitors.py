"""Leaving out of a sitting any few seconds that may be someone else's.

Tracking can miss a wearer who comes and goes again within seconds. A template takes whatever varies within it for its
owner's own variation, so it would match that visitor from then on.
"""

from dataclasses import replace

import numpy as np

from eegauthd.dsp.resample import HOP_S
from eegauthd.recognition.enrolment import Sitting
from eegauthd.recognition.gallery import same_wearer
from eegauthd.recognition.model import Model
from eegauthd.recognition.probes import covered_s
from eegauthd.recognition.templates import good_windows, probe_of, template_of

_PARTS = 3  # A short visit touches at most two, so one of them is the owner's alone.
_PIECE = 4  # windows, which cover 2.5 s. The pieces overlap by half.
_LEAST_SCORE = 1.0  # as a log-likelihood ratio. On `train` people, -1 let a visitor in, and 2.5 lost half of a Muse.
_LEAST_LEFT = 2 / 3  # of the clean seconds


def without_visitors(model: Model, sitting: Sitting) -> Sitting | None:
    """The sitting, with each piece marked as unusable that fails to match one of its other parts.

    None if too little is left.
    """
    channels, window_s = sitting.montage.channels, model.card.window_s
    windows = good_windows(model, sitting, channels)
    part_of = np.arange(len(windows)) * _PARTS // max(1, len(windows))
    parts = {k: template_of(model, channels, [windows[i] for i in np.flatnonzero(part_of == k)]) for k in range(_PARTS)}
    kept = np.logical_or.reduce(sitting.usable)  # (n_hops,)
    ends_s = HOP_S * np.arange(1, len(kept) + 1)
    for first in range(0, len(windows), _PIECE // 2):
        piece, own_parts = windows[first : first + _PIECE], part_of[first : first + _PIECE]
        probe = probe_of(model, channels, piece)
        others = [template for k, template in parts.items() if template and k not in own_parts]
        if not (
            probe and others and all(same_wearer(model, channels, probe, other) >= _LEAST_SCORE for other in others)
        ):
            overlapping = (ends_s > piece[0].t - window_s) & (ends_s < piece[-1].t + window_s)
            kept[overlapping] = False
    clean_s = covered_s(ends_s[kept].tolist())
    if clean_s < _LEAST_LEFT * sitting.clean_s:
        return None
    return replace(sitting, usable=sitting.usable & kept, clean_s=clean_s)
