"""Mains hum: who has enough of it, what a change of it costs an owner, and how it shows a second wearer.

The made-up change is to a wholly new pattern within a second, as plugging in a charger might cause.
"""

from dataclasses import replace

import numpy as np

from eegauthd.decision.presets import Preset
from eegauthd.headsets.electrodes import in_order
from eegauthd.lab.evaluation.protocol import decisions, joined
from eegauthd.lab.evaluation.sittings import ENROL_FROM_S, ENROL_S, Day
from eegauthd.recognition.gathering import Gatherer
from eegauthd.recognition.hum_match import hums
from eegauthd.recognition.model import Model
from eegauthd.recognition.templates import good_windows, template_of
from eegauthd.recognition.two_wearers import seems_to_change_wearer

_HUM_UV, _MAINS_HZ = 50, 50
_CHANGES_AT_S, _WORN_S = 45, 100
_SECOND_WEARER_S = 10
_FOUR = in_order(("F3", "F4", "O1", "O2"))


def on_four_sites(day: Day) -> Day:
    """A cap's day on four of its electrodes."""
    signal = day.signal[[day.montage.channels.index(name) for name in _FOUR]]
    return replace(day, montage=replace(day.montage, channels=_FOUR), signal=signal)


def enrolment_hums(model: Model, day: Day) -> bool:
    """Whether it has hum to compare."""
    return any(hums(day.montage.channels, sitting) for sitting in day.gallery(model).templates.get(day.person, []))


def shows_two_wearers(model: Model, day: Day, last: Day) -> bool:
    """Whether `enroll` finds a change of wearer in the day's enrolment, if its last seconds are those of `last`."""
    own_s, channels = ENROL_S - _SECOND_WEARER_S, day.montage.channels
    gatherer = Gatherer(day.montage, np.inf)
    gatherer.push(joined(day.cut(ENROL_FROM_S, own_s), last.cut(ENROL_FROM_S + own_s, _SECOND_WEARER_S)))
    windows = good_windows(model, gatherer.sitting("the recording", ""), channels)
    whole = template_of(model, channels, windows)
    return whole is not None and seems_to_change_wearer(model, channels, windows, whole)


def with_hum(signal: np.ndarray, rate_hz: float, seed: int, changes_at_s: float = np.inf) -> np.ndarray:
    """(n_channels, n_times) with hum of a random size and phase on each electrode, which are drawn anew at a change."""
    before, after = _HUM_UV * np.random.default_rng(seed).normal(size=(2, len(signal), 1, 2)) @ (1, 1j)
    times_s = np.arange(signal.shape[1]) / rate_hz
    pattern = before + (after - before) * np.clip(times_s - changes_at_s, 0, 1)
    return signal + (pattern * np.exp(2j * np.pi * _MAINS_HZ * times_s)).real


def is_dropped_after_a_change(model: Model, preset: Preset, day: Day, seed: int) -> bool | None:
    """None if the owner was not trusted when their hum changed."""
    worn = with_hum(day.worn(_WORN_S), day.montage.rate_hz, seed, _CHANGES_AT_S)
    log = decisions(day.gallery(model), [day.person], day.montage, worn, preset)
    since = [decision.identity for decision in log if decision.t >= _CHANGES_AT_S]
    return not all(since) if since and since[0] else None
