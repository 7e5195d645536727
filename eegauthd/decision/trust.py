"""Trust over time: a sequential test to accept, and a change detector to let go.

Scores are log-likelihood ratios of the last two seconds, four a second. They overlap, and a stranger who resembles the
owner goes on resembling them, so summing them as Wald's test does would soon accept anyone above zero. Each person's
level is instead the mean of their scores since it was last below zero, shrunk towards zero while it rests on few. It
rises fast on strong evidence, never exceeds what a steady score is worth, and is not swayed by a look-alike's best
moment.

Once someone is accepted, Page's cumulative sum of doubt watches for a new wearer. Its bar is lower than that of
acceptance, which keeps an owner steady. But where the owner's scores are high and even, the bar follows them up: on
an unfamiliar amplifier a stranger may score above zero, and only the drop shows the change. Trust is also a credit of
seconds that only supporting evidence refills, so it runs out under artefacts, whoever makes them.
"""

import math
from dataclasses import dataclass
from typing import Literal

from eegauthd.decision.states import Reason
from eegauthd.dsp.resample import HOP_S

PresetName = Literal["convenient", "balanced", "strict"]

_SCEPTICISM = 3  # windows of no evidence that every mean begins with
_MEMORY_S = 12.0
_WORTH = 1.7  # log-likelihood ratio of a level, which rests on more signal than one score, for each unit
_SILENCE_S = 2.0  # without evidence for this long, what was gathered towards acceptance is dropped
_SCORE_RANGE = (-4.0, 14.0)
_TIE_MARGIN = 1.0
_MOST_CONFIDENT = 0.999  # a hundred people cannot show more
_FAULT_S = 1.5  # how long trust outlasts a signal that is broken, not merely disturbed
_LEAST_WINDOWS = 4
# The owner's own scores, over about this long, set how low a score is a surprise.
_USUAL_S, _PRIOR_WINDOWS = 12.0, 5
_USUAL_SPREAD, _LEAST_SPREAD, _SPREADS = 1.5, 0.6, 2.2
_FEW_PEOPLE = 3  # the presets were set with this many enrolled


@dataclass(frozen=True)
class Preset:
    accept: float  # the level at which a person is accepted
    hold: float  # scores below this are doubt
    doubt_limit: float  # in score x seconds
    patience_s: float  # how long trust lasts without support


PRESETS: dict[PresetName, Preset] = {
    "convenient": Preset(accept=2.0, hold=-1.2, doubt_limit=3.8, patience_s=12),
    "balanced": Preset(accept=2.55, hold=-0.8, doubt_limit=2.6, patience_s=8),
    "strict": Preset(accept=3.2, hold=0.0, doubt_limit=2.0, patience_s=4),
}


@dataclass(frozen=True, slots=True)
class Verdict:
    reason: Reason | None
    identity: str | None = None
    confidence: float = 0.0


class Trust:
    def __init__(self, preset: Preset) -> None:
        self._preset = preset
        self.reset()

    def reset(self) -> None:
        self._levels: dict[str, float] = {}
        self._counts: dict[str, int] = {}
        self._verdict = Verdict(Reason.WARMING_UP)
        self._windows = self._held = 0
        self._usual, self._variance = 0.0, _USUAL_SPREAD**2
        self._doubt = self._credit_s = self._silent_s = self._broken_s = 0.0

    @property
    def identity(self) -> str | None:
        return self._verdict.identity

    def followed(self) -> list[str]:
        """Who must be scored next, whatever a shortlist says."""
        leaders = sorted(self._levels, key=self._levels.__getitem__)[-2:]
        return [name for name in leaders if self._levels[name] > 1] + ([self.identity] if self.identity else [])

    def observe(self, scores: dict[str, float], people: int, disturbed: bool = False) -> Verdict:
        """One window's evidence. `people` counts all who could have been matched.

        A disturbed window may show who the wearer is. If it does not, the artefact gets the blame.
        """
        low, high = _SCORE_RANGE
        # Written so that NaN becomes the lowest score.
        scores = {name: min(score, high) if score > low else low for name, score in scores.items()}
        owner = self.identity
        if disturbed and (scores.get(owner, low) if owner else max(scores.values(), default=low)) < self._hold:
            return self.abstain(Reason.ARTEFACT)
        for name in scores.keys() | self._levels.keys():
            level = self._levels.get(name, 0.0)
            count = self._counts[name] = self._counts.get(name, 0) + 1 if level > 0 else 1
            share = max(1 / (count + _SCEPTICISM), HOP_S / _MEMORY_S)
            self._levels[name] = level + share * (scores.get(name, low) - level)
            if name not in scores and self._levels[name] < 0:
                del self._levels[name], self._counts[name]
        self._windows += 1
        self._silent_s = self._broken_s = 0
        if owner and self._holds(owner, scores.get(owner, low), disturbed):
            self._verdict = Verdict(None, owner, self._probability(owner, people))
            return self._verdict
        if owner:
            # What was earned before the change belongs to the previous wearer.
            self._levels = {name: min(level, 0) for name, level in self._levels.items()}
            self._windows = 0
        self._verdict = self._seek(scores, people)
        return self._verdict

    def abstain(self, reason: Reason) -> Verdict:
        """A window that says nothing about who the wearer is."""
        self._silent_s += HOP_S
        self._broken_s += HOP_S * (reason in (Reason.BAD_ELECTRODES, Reason.UNFAMILIAR_SIGNAL))
        self._credit_s -= HOP_S
        if self._broken_s > _FAULT_S or (self._credit_s <= 0 if self.identity else self._silent_s > _SILENCE_S):
            self.reset()
            self._verdict = Verdict(reason)
        elif not self.identity and (reason != Reason.ARTEFACT or not self._windows):
            self._verdict = Verdict(reason)
        return self._verdict

    @property
    def _hold(self) -> float:
        surprise = self._usual - _SPREADS * math.sqrt(self._variance) if self.identity else -math.inf
        return max(self._preset.hold, surprise)

    def _holds(self, owner: str, score: float, disturbed: bool) -> bool:
        preset, hold, spread = self._preset, self._hold, math.sqrt(self._variance)
        self._doubt = max(0, self._doubt + (hold - score) * HOP_S * max(1, _USUAL_SPREAD / spread))
        if not self._doubt:
            self._held += 1
            share = max(1 / (self._held + _PRIOR_WINDOWS), HOP_S / _USUAL_S)
            self._variance = max(
                _LEAST_SPREAD**2, self._variance + share * ((score - self._usual) ** 2 - self._variance)
            )
            self._usual += share * (score - self._usual)
        # Refilled faster than it drains, since one knock voids four windows. Disturbed windows do not show their low
        # scores, so more is asked of them: otherwise a look-alike could keep trust by moving.
        bar, refill = (self._usual, 2) if disturbed else (hold, 4)
        self._credit_s = min(preset.patience_s, self._credit_s + HOP_S * (refill if score > bar else -1))
        rival = max((level for name, level in self._levels.items() if name != owner), default=0)
        overtaken = rival > max(preset.accept, self._levels.get(owner, 0))
        return self._doubt <= preset.doubt_limit and self._credit_s > 0 and not overtaken

    def _seek(self, scores: dict[str, float], people: int) -> Verdict:
        ranked = sorted(self._levels, key=self._levels.__getitem__, reverse=True)
        if not ranked:
            return Verdict(Reason.GATHERING_EVIDENCE)
        best = ranked[0]
        level, confidence = self._levels[best], self._probability(best, people)
        # Each enrolled person is one more chance for a stranger, so each gets only a share of the prior.
        bar = self._preset.accept + math.log(max(1, people / _FEW_PEOPLE)) / _WORTH
        if level >= bar and self._windows >= _LEAST_WINDOWS and scores.get(best, 0) > self._preset.hold + 1:
            if len(ranked) > 1 and level - self._levels[ranked[1]] < _TIE_MARGIN:
                return Verdict(Reason.NEAR_TIE, None, confidence)
            self._doubt, self._credit_s = 0, self._preset.patience_s
            self._usual, self._variance, self._held = level, _USUAL_SPREAD**2, 0
            return Verdict(None, best, confidence)
        # Rejection is entered at one level and left at a higher one, and comes sooner on clearer evidence.
        limit = bar / 2 if self._verdict.reason == Reason.NO_MATCH else 0.5 if self._windows > 32 else -1.5
        return Verdict(Reason.NO_MATCH if level < limit else Reason.GATHERING_EVIDENCE, None, confidence)

    def _probability(self, name: str, people: int) -> float:
        """That the wearer is `name`, if before any signal they were as likely a stranger as someone enrolled."""
        odds = math.exp(_WORTH * self._levels.get(name, 0))
        return min(_MOST_CONFIDENT, odds / (people + sum(math.exp(_WORTH * level) for level in self._levels.values())))
