"""Trust over time: a sequential test to accept, and a change detector to let go.

Scores are log-likelihood ratios of the last two seconds, four a second. They overlap, and a stranger who resembles the
owner goes on resembling them, so summing them as Wald's test does would soon accept anyone above zero. Each person's
level is a leaky sum instead. It rises fast on strong evidence and never exceeds what a steady score is worth.

Once someone is accepted, Page's cumulative sum of doubt watches for a new wearer. Its bar is lower than that of
acceptance, which keeps an owner steady. Trust is also a credit of seconds that only supporting evidence refills, so it
runs out under artefacts, whoever makes them.
"""

import math
from dataclasses import dataclass
from typing import Literal

from eegauthd.decision.states import Reason
from eegauthd.dsp.resample import HOP_S

PresetName = Literal["convenient", "balanced", "strict"]

_MEMORY_S = 2.0
_GAIN = 1 - math.exp(-HOP_S / _MEMORY_S)
_SCORE_RANGE = (-4.0, 14.0)
_TIE_MARGIN = 1.5
_FAULT_S = 1.5  # how long trust outlasts a signal that is broken, not merely disturbed
_LEAST_WINDOWS = 4


@dataclass(frozen=True)
class Preset:
    accept: float  # level, as natural log odds, at which one enrolled person is accepted
    hold: float  # scores below this are doubt
    doubt_limit: float  # in score x seconds
    patience_s: float  # how long trust lasts without support


PRESETS: dict[PresetName, Preset] = {
    "convenient": Preset(accept=3.8, hold=-0.5, doubt_limit=4.0, patience_s=10),
    "balanced": Preset(accept=4.8, hold=0.0, doubt_limit=3.5, patience_s=8),
    "strict": Preset(accept=6.2, hold=1.0, doubt_limit=3.0, patience_s=4),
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
        self._verdict = Verdict(Reason.WARMING_UP)
        self._windows = 0
        self._doubt = self._credit_s = self._silent_s = self._broken_s = 0.0

    @property
    def identity(self) -> str | None:
        return self._verdict.identity

    def followed(self) -> list[str]:
        """Who must be scored next, whatever a shortlist says."""
        leaders = sorted(self._levels, key=self._levels.__getitem__)[-2:]
        return [name for name in leaders if self._levels[name] > 1] + ([self.identity] if self.identity else [])

    def observe(self, scores: dict[str, float], people: int) -> Verdict:
        """One window's evidence. `people` counts all who could have been matched."""
        low, high = _SCORE_RANGE
        # Written so that NaN becomes the lowest score.
        scores = {name: min(score, high) if score > low else low for name, score in scores.items()}
        for name in scores.keys() | self._levels.keys():
            level = self._levels.get(name, 0.0)
            self._levels[name] = level + _GAIN * (scores.get(name, low) - level)
            if name not in scores and self._levels[name] < 0:
                del self._levels[name]
        self._windows += 1
        self._silent_s = self._broken_s = 0
        owner = self.identity
        if owner and self._holds(owner, scores.get(owner, low)):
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
        if self._broken_s > _FAULT_S or (self._credit_s <= 0 if self.identity else self._silent_s > _MEMORY_S):
            self.reset()
            self._verdict = Verdict(reason)
        elif not self.identity and (reason != Reason.ARTEFACT or not self._windows):
            self._verdict = Verdict(reason)
        return self._verdict

    def _holds(self, owner: str, score: float) -> bool:
        preset = self._preset
        self._doubt = max(0, self._doubt + (preset.hold - score) * HOP_S)
        # Refilled faster than it drains, since a blink voids five windows.
        self._credit_s = min(preset.patience_s, self._credit_s + (4 * HOP_S if score > preset.hold else -HOP_S))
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
        bar = self._preset.accept + math.log(people)
        if level >= bar and self._windows >= _LEAST_WINDOWS and scores.get(best, 0) > self._preset.hold + 1:
            if len(ranked) > 1 and level - self._levels[ranked[1]] < _TIE_MARGIN:
                return Verdict(Reason.NEAR_TIE, None, confidence)
            self._doubt, self._credit_s = 0, self._preset.patience_s
            return Verdict(None, best, confidence)
        # Rejection is entered at one level and left at a higher one, and comes sooner on clearer evidence.
        limit = bar / 2 if self._verdict.reason == Reason.NO_MATCH else 1 if self._windows > 32 else -1.5
        return Verdict(Reason.NO_MATCH if level < limit else Reason.GATHERING_EVIDENCE, None, confidence)

    def _probability(self, name: str, people: int) -> float:
        """That the wearer is `name`, if before any signal they were as likely a stranger as someone enrolled."""
        return math.exp(self._levels.get(name, 0)) / (people + sum(map(math.exp, self._levels.values())))
