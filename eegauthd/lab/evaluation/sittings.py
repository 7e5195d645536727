"""The whole-sitting protocol: is the owner kept for as long as they wear the headset, and is a new wearer noticed?

Each person is enrolled from early in a day's signal, and wears the headset for the rest of it. Then, after a while
of the owner, strangers take over: without a gap, and through a fade. Strangers also try for their own whole sittings.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.stats import beta, gamma

from eegauthd.decision.events import Decision
from eegauthd.decision.presets import Preset
from eegauthd.headsets.layout import Hints, Montage
from eegauthd.lab.evaluation import protocol
from eegauthd.recognition.gallery import Gallery
from eegauthd.recognition.model import Model
from eegauthd.recordings.datasets import Entry

ENROL_FROM_S, ENROL_S = 10, 60
SETTLE_S = 10  # The owner's first seconds do not count towards `owner_kept_pct`.
STAYED_S = 30  # A stranger who is trusted for longer than this has stayed.
_OWNER_S, _FADE_S, _STRANGER_S = 40, 20, 40
_STRANGERS = 3  # whom each owner meets, unless more are asked for
_FADE_EVERY = 3  # Every stranger takes over without a gap, and one in so many through a fade too.
_LEAST_WEAR_S = _OWNER_S + _FADE_S
_TAIL_S = 2  # Recordings often end in padding.
_DRAWS = 1000
_TINY = 1e-12


@dataclass(frozen=True)
class Day:
    """One person's recordings of one day, joined."""

    person: str
    day: str
    montage: Montage
    signal: np.ndarray  # (n_channels, n_times) in microvolts

    @property
    def seconds(self) -> float:
        return self.signal.shape[1] / self.montage.rate_hz

    def cut(self, start_s: float, length_s: float = np.inf) -> np.ndarray:
        first, last = (round(min(s, self.seconds) * self.montage.rate_hz) for s in (start_s, start_s + length_s))
        return self.signal[:, first:last]

    @property
    def enrolment(self) -> np.ndarray:
        return self.cut(ENROL_FROM_S, ENROL_S)

    def worn(self, length_s: float = np.inf) -> np.ndarray:
        return self.cut(ENROL_FROM_S + ENROL_S + 2, length_s)

    def gallery(self, model: Model) -> Gallery:
        """One in which this person alone is enrolled. It has no templates if the enrolment is refused."""
        templates = protocol.enrolled(model, self.montage, [self.enrolment])
        return Gallery(model, self.montage.channels, {self.person: templates})


def days_of(entries: Sequence[Entry], hints: Hints | None = None) -> list[Day]:
    parts = defaultdict(list)
    for entry in entries:
        montage, signal = entry.load(hints, with_gaps=True)
        if (kept := signal.shape[1] - round(_TAIL_S * montage.rate_hz)) > 0:
            parts[entry.identity, entry.day, montage].append(signal[:, :kept])
    days = []
    for (person, day, montage), (signal, *later) in parts.items():
        for recording in later:
            signal = protocol.joined(signal, recording)
        days.append(Day(person, day, montage, signal))
    return days


@dataclass
class Outcome:
    """What happened to one owner."""

    worn_s: float
    enrolled: bool = True
    kept_s: float = 0
    drops: list[str] = field(default_factory=list)  # their reasons
    revoke_s: list[float] = field(default_factory=list)  # after each swap without a gap
    stayed: list[bool] = field(default_factory=list)  # after each swap or fade
    passed: list[bool] = field(default_factory=list)  # each stranger's own sitting


def _level(signal: np.ndarray) -> np.ndarray:
    """(n_channels, 1): the mean of the samples that were not lost."""
    return np.nansum(signal, axis=1, keepdims=True) / np.maximum(np.isfinite(signal).sum(axis=1, keepdims=True), 1)


def faded(owner: np.ndarray, stranger: np.ndarray, start: int, length: int) -> np.ndarray:
    """The owner for `start` samples, a fade at constant power over `length`, and then the stranger alone."""
    going = owner[:, start : start + length]
    level = _level(going)
    coming = stranger - _level(stranger[:, :length])
    angle = np.linspace(0, np.pi / 2, length)
    coming[:, :length] = (going - level) * np.cos(angle) + coming[:, :length] * np.sin(angle)
    return np.hstack([owner[:, :start], level + coming])


def trusted_after(log: list[Decision], change_s: float, fade_s: float = 0) -> float | None:
    """Seconds from when the owner has gone to the last trusted decision. None if nobody was trusted at `change_s`."""
    if not [decision for decision in log if decision.t <= change_s][-1].identity:
        return None
    return max(0.0, max(decision.t for decision in log if decision.identity) - (change_s + fade_s))


def _wear(model: Model, preset: Preset, own: Day, strangers: list[Day]) -> Outcome:
    montage, rate_hz = own.montage, own.montage.rate_hz
    gallery = own.gallery(model)
    outcome = Outcome(own.worn().shape[1] / rate_hz, bool(gallery.templates))
    if not outcome.enrolled:
        return outcome

    def run(signal: np.ndarray) -> list[Decision]:
        return protocol.decisions(gallery, [own.person], montage, signal, preset)

    log = run(own.worn())
    outcome.kept_s = outcome.worn_s * float(np.mean([bool(d.identity) for d in log if d.t >= SETTLE_S]))
    outcome.drops = [str(after.reason) for before, after in pairwise(log) if before.identity and not after.identity]
    outcome.passed = [any(decision.identity for decision in run(stranger.worn())) for stranger in strangers]
    for stranger in strangers:
        seconds = trusted_after(run(protocol.joined(own.worn(_OWNER_S), stranger.worn(_STRANGER_S))), _OWNER_S)
        outcome.revoke_s += [] if seconds is None else [seconds]
    start, length = round(_OWNER_S * rate_hz), int(_FADE_S * rate_hz)
    fades = (faded(own.worn(), other.worn(_FADE_S + _STRANGER_S), start, length) for other in strangers[::_FADE_EVERY])
    after_fades = [trusted_after(run(fade), _OWNER_S, _FADE_S) for fade in fades]
    outcome.stayed = [seconds > STAYED_S for seconds in (*outcome.revoke_s, *after_fades) if seconds is not None]
    return outcome


def wear(model: Model, preset: Preset, days: Sequence[Day], most_strangers: int = _STRANGERS) -> list[Outcome]:
    """Empty unless two people wore the same headset for long enough. No owner meets the same stranger's day twice."""
    cast = [day for day in days if day.worn().shape[1] > _LEAST_WEAR_S * day.montage.rate_hz]
    outcomes = []
    for seed, own in enumerate(cast):
        if others := [day for day in cast if day.person != own.person and day.montage == own.montage]:
            drawn = np.random.default_rng(seed).permutation(len(others))[:most_strangers]
            outcomes.append(_wear(model, preset, own, [others[k] for k in drawn]))
    return outcomes


def upper_limit_pct(count: int, trials: int) -> float:
    """The upper end of the exact 95% interval of a rate (Clopper and Pearson), if the trials were independent."""
    return round(100 * float(beta.ppf(0.975, count + 1, trials - count)), 1) if count < trials else 100.0


def figures(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """The 95% intervals come from resampling sittings.

    Some owners are resembled by many strangers, and resampling allows for that. But it finds no error where none was
    seen, so an upper limit of errors is never below the exact one for independent trials.
    """
    hours = np.array([outcome.worn_s for outcome in outcomes]) / 3600
    # Someone who could not enrol counts against the time kept, but cannot be dropped.
    enrolled_hours = np.maximum(hours * [outcome.enrolled for outcome in outcomes], _TINY)
    drops = np.array([len(outcome.drops) for outcome in outcomes])
    kept_pct = 100 * np.array([outcome.kept_s for outcome in outcomes]) / 3600
    draws = np.random.default_rng(0).integers(len(outcomes), size=(_DRAWS, len(outcomes)))

    def interval(amounts: np.ndarray, over: np.ndarray) -> list[float]:
        return np.percentile(amounts[draws].sum(axis=1) / over[draws].sum(axis=1), [2.5, 97.5]).round(1).tolist()

    def at_most_pct(by_sitting: list[list[bool]]) -> float:
        errors, trials = np.array([(sum(theirs), len(theirs)) for theirs in by_sitting]).T
        resampled = errors[draws].sum(axis=1) / np.maximum(trials[draws].sum(axis=1), 1)
        return max(upper_limit_pct(errors.sum(), trials.sum()), round(100 * float(np.percentile(resampled, 97.5)), 1))

    least_drops, most_drops = interval(drops, enrolled_hours)
    if any(outcome.enrolled for outcome in outcomes):  # The exact limit of a Poisson count is a quantile of gamma.
        most_drops = max(most_drops, round(float(gamma.ppf(0.975, drops.sum() + 1) / enrolled_hours.sum()), 1))
    revoke_s = [seconds for outcome in outcomes for seconds in outcome.revoke_s]
    stayed = [one for outcome in outcomes for one in outcome.stayed]
    passed = [one for outcome in outcomes for one in outcome.passed]
    return {
        "sittings": len(outcomes),
        "hours": round(float(hours.sum()), 2),
        "drops_per_hour": round(float(drops.sum() / enrolled_hours.sum()), 1),
        "drops_interval": [least_drops, most_drops],
        "sitting_kept_pct": round(float(kept_pct.sum() / hours.sum()), 1),
        "sitting_kept_interval_pct": interval(kept_pct, hours),
        "revoke_s": round(float(np.median(revoke_s)), 1) if revoke_s else None,
        "revoke_p90_s": round(float(np.percentile(revoke_s, 90)), 1) if revoke_s else None,
        "strangers_stayed": sum(stayed),
        "changes": len(stayed),
        "stayed_at_most_pct": at_most_pct([outcome.stayed for outcome in outcomes]),
        "stranger_sittings_passed": sum(passed),
        "stranger_sittings": len(passed),
        "passed_at_most_pct": at_most_pct([outcome.passed for outcome in outcomes]),
    }
