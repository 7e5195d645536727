"""Whether a sitting that the daemon gathered by itself may join an enrolment.

A wrong sitting would let a stranger in from then on, so every part of it must pass, and by more than a decision needs.
"""

import math
from datetime import date, datetime

import numpy as np

from eegauthd.decision.presets import PRESETS, Preset
from eegauthd.decision.verification import bar
from eegauthd.features.vector import layout_for
from eegauthd.recognition.enrolment import Enrolment, Sitting
from eegauthd.recognition.gallery import Gallery, templates_of
from eegauthd.recognition.guide import agreement
from eegauthd.recognition.shared_flaws import SharedFlaws
from eegauthd.recognition.templates import probe_of, scored_windows, template

_PARTS = 4
_CLEAR_MARGIN = 1.5  # above the bar for verification, as a log-likelihood ratio
_LEAST_AGREEMENT = 2.0  # of the sitting's two halves, by tracking's score
# Below this score, the signal speaks against the wearer being the person, even on another day.
_CONTRADICTS_BELOW = -1.5


def _day_of(sitting: Sitting) -> date:
    return datetime.fromisoformat(sitting.recorded).astimezone().date()


def has_learnt_on(enrolment: Enrolment, day: date) -> bool:
    """By the machine's own calendar."""
    return any(sitting.learnt and _day_of(sitting) == day for sitting in enrolment.sittings)


def objection(sitting: Sitting, enrolment: Enrolment, everyone: Gallery, preset: Preset) -> str | None:
    """Why the sitting must not be learnt, in words for the log; None if it may be."""
    model, channels, name = everyone.model, everyone.channels, enrolment.name
    if has_learnt_on(enrolment, _day_of(sitting)):
        return "a sitting has been learnt today"
    if sitting not in enrolment.with_sittings([sitting]).sittings:
        return "the enrolment is full of sittings that its owner enrolled"
    whole = template(model, sitting, channels)
    if whole is None or (agreement(model, sitting) or -math.inf) < _LEAST_AGREEMENT:
        return "the signal was not steady"
    # Their margins would apply on every other day.
    flaws = SharedFlaws.of(layout_for(channels), whole)
    if flaws.tone.matters or flaws.lines.matters:
        return "the signal holds a tone of interference"
    if flaws.pulses.matters:
        return "the signal holds loud pulses"
    if flaws.odd.margin or flaws.drowning.matters:
        return "too many electrodes were dead, noisy or bridged"
    if flaws.hiss.matters or flaws.white_noise.matters:
        return "noise drowned much of the signal"

    windows = scored_windows(sitting, channels, model.card.window_s)
    edges = np.linspace(0, len(windows), _PARTS + 1).astype(int)
    parts = [probe for k in range(_PARTS) if (probe := probe_of(model, channels, windows[edges[k] : edges[k + 1]]))]

    def lowest(sittings: tuple[Sitting, ...], with_margin: bool = True) -> float:
        gallery = Gallery(model, channels, {name: templates_of(model, Enrolment(name, sittings), channels)})
        return min(scores.get(name, -math.inf) for scores in gallery.verify(parts, gallery.templates, with_margin))

    # Learnt sittings have no say here, or each could lead to the next until the enrolment was someone else's.
    enrolled = tuple(theirs for theirs in enrolment.sittings if not theirs.learnt)
    if lowest(enrolled, with_margin=False) < _CONTRADICTS_BELOW:
        return "the signal contradicts the enrolment"
    needed = bar(max(preset, PRESETS["balanced"], key=lambda p: p.accept), len(everyone.templates))
    if sitting.origin == "recognised" and lowest(enrolment.sittings) < needed + _CLEAR_MARGIN:
        return "the wearer was not recognised by a clear margin"
    rivals = [other for other in everyone.candidates(whole) if other != name]
    if any(score >= needed for score in everyone.verify([whole], rivals)[0].values()):
        return "the signal matches someone else who is enrolled"
    return None
