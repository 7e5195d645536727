"""Tracking: is this still the same head? It can only keep trust or end it.

Three tests run side by side. Each is a cumulative sum of doubt (Page 1954), which grows while scores are below a
holding level and shrinks while they are above it. A change of wearer shows in the first within seconds. A look-alike,
or a fade from one person to another, would slip into the recent signal that the first compares with, so the other two
compare with older signal.

On a known amplifier strangers score far below zero, so the owner may dip a little below it too, as they do when
they shut their eyes. On an unseen one a stranger may score above zero, and only the fall shows the change. There
the holding level follows an owner's high and steady scores up.
"""

import math
from dataclasses import dataclass
from enum import Enum

_USUAL_S = 60.0  # how long the owner's usual score is remembered
_PRIOR_SPREAD, _PRIOR_S = 2.0, 4.0  # the spread of their scores before any is seen, and how much signal that is worth
_SPREADS = 2.5  # below the usual score, a score is a surprise
_CLEAR_MARGIN = 2.0  # above the highest holding level


@dataclass(frozen=True)
class Rule:
    """The figures were chosen together, on whole sittings of people and amplifiers that the model had not seen."""

    probe_s: float
    every_s: float
    hold: float  # the lowest holding level, as a log-likelihood ratio
    rise: float  # how far above that it may go on an unseen amplifier
    most_doubt: float  # that one score can add, each second
    most_relief: float  # that one score can take away, each second
    limit: float  # the doubt, in score x seconds, that ends trust
    stands_s: float  # for how long after a clear score those of later probes may be estimated from it

    def highest_hold(self, out_of_distribution: float) -> float:
        """A score above this adds no doubt, however high the owner's scores have been."""
        return self.hold + self.rise * out_of_distribution


class Horizon(Enum):
    """What a test compares with. A match with the enrolment serves each of them as well."""

    RECENT = Rule(probe_s=2, every_s=0.5, hold=-0.7, rise=3.2, most_doubt=6, most_relief=7, limit=8, stands_s=3.5)
    EARLIER = Rule(probe_s=8, every_s=2, hold=1.5, rise=2.5, most_doubt=5, most_relief=6, limit=18, stands_s=6)
    FIRST = Rule(probe_s=8, every_s=4, hold=-1.5, rise=1.5, most_doubt=4, most_relief=6, limit=80, stands_s=12)

    def __init__(self, rule: Rule) -> None:
        self.rule = rule

    __hash__ = object.__hash__  # An enum's own is written in Python, and these are keys in every decision.


def clear_score(rule: Rule, out_of_distribution: float, in_doubt: bool) -> float:
    """The score that is good enough, so that no better one need be sought.

    Without doubt, any score above the holding level has the same effect. With it, a higher one takes more away.
    """
    return rule.highest_hold(1 if in_doubt else out_of_distribution) + _CLEAR_MARGIN


@dataclass(frozen=True, slots=True)
class Continuity:
    """Log-likelihood ratios that this is the same head."""

    scores: dict[Horizon, float]  # of the tests that are due, which always include RECENT
    out_of_distribution: float  # from 0, for an amplifier that the model knows, to 1 for an unseen one


class _Test:
    def __init__(self, rule: Rule) -> None:
        self._rule = rule
        self.doubt = 0.0
        self._usual, self._variance, self._seen_s = 0.0, _PRIOR_SPREAD**2, 0.0

    def holding_level(self, out_of_distribution: float) -> float:
        surprising = self._usual - _SPREADS * math.sqrt(self._variance)
        return min(max(surprising, self._rule.hold), self._rule.highest_hold(out_of_distribution))

    def add(self, score: float, out_of_distribution: float) -> bool:
        """Returns whether the score supports the owner."""
        rule = self._rule
        margin = score - self.holding_level(out_of_distribution)
        # Written so that NaN counts as the most doubt.
        step = -min(margin, rule.most_relief) if margin > -rule.most_doubt else rule.most_doubt
        self.doubt = max(0, self.doubt + step * rule.every_s)
        if not self.doubt:
            self._learn(score)
        return margin > 0

    def _learn(self, score: float) -> None:
        every_s, deviation = self._rule.every_s, score - self._usual
        if self._seen_s:
            self._variance += (
                (deviation**2 - self._variance) * every_s / min(self._seen_s + every_s + _PRIOR_S, _USUAL_S)
            )
        self._seen_s += every_s
        self._usual += deviation * every_s / min(self._seen_s, _USUAL_S)


class Doubt:
    """The three tests together. `tolerance` multiplies their limits.

    Each adds up doubt = max(0, doubt + (holding level - score) x seconds), with the size of one step limited.
    """

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._tests = {horizon: _Test(horizon.rule) for horizon in Horizon}
        # The doubt as a share of its limit, in the test that is nearest to it. Above 1, the wearer has changed.
        self.share = 0.0

    def holding_level(self, out_of_distribution: float) -> float:
        """The score that the latest signal must exceed to support the owner."""
        return self._tests[Horizon.RECENT].holding_level(out_of_distribution)

    def add(self, evidence: Continuity) -> bool:
        """Weigh new scores, and return whether the latest signal supports the owner."""
        supports = {h: self._tests[h].add(score, evidence.out_of_distribution) for h, score in evidence.scores.items()}
        self.share = max([test.doubt / horizon.rule.limit for horizon, test in self._tests.items()]) / self._tolerance
        return supports[Horizon.RECENT]
