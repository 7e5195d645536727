"""Tracking: is this still the same head? It can only keep trust or end it.

Three tests run side by side. Each is a cumulative sum of doubt (Page 1954), which grows while scores are below a
holding level and shrinks while they are above it. A change of wearer shows in the first within seconds. A look-alike,
or a fade from one person to another, would slip into the recent signal that the first compares with, so the other two
compare with older signal.

On an unseen amplifier strangers score higher, so the holding levels are higher too. They do not follow the owner's own
scores: in cross-validation, that noticed strangers later and kept owners no better.
"""

from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

CLEAR_MARGIN = 2.0  # A score this far above the holding level is good enough, so that no better one need be sought.


@dataclass(frozen=True)
class Rule:
    """The figures were chosen together, on whole sittings of people and amplifiers that the model had not seen."""

    probe_s: float
    every_s: float
    hold: float  # the holding level on a known amplifier, as a log-likelihood ratio
    rise: float  # how much higher it is on an unseen one
    most_doubt: float  # that one score can add, each second
    most_relief: float  # that one score can take away, each second
    limit: float  # the doubt, in score x seconds, that ends trust
    same_hum: float = 0  # the most that an unchanged pattern of mains hum adds to a score
    other_hum: float = 0  # and that a changed one takes away

    def for_hum(self, match: float) -> float:
        """What is added to a score, for a match of the hum from -1 to 1."""
        return match * (self.same_hum if match > 0 else self.other_hum)

    def holding_level(self, out_of_distribution: float) -> float:
        """The score that must be exceeded to support the owner."""
        return self.hold + self.rise * out_of_distribution


class Horizon(Enum):
    """What a test compares with. A match with the enrolment serves each of them as well."""

    RECENT = Rule(
        probe_s=2, every_s=0.5, hold=-0.3, rise=1.0, most_doubt=7.5, most_relief=7, limit=7.5, same_hum=1, other_hum=2
    )
    # An owner's hum can change for good, as when they plug in a charger, so the slower tests do not count that.
    EARLIER = Rule(probe_s=8, every_s=2, hold=1.5, rise=0.6, most_doubt=4, most_relief=6, limit=22, same_hum=2)
    FIRST = Rule(probe_s=8, every_s=4, hold=-1.5, rise=1, most_doubt=4, most_relief=6, limit=80)

    def __init__(self, rule: Rule) -> None:
        self.rule = rule

    __hash__ = object.__hash__  # An enum's own is written in Python, and these are keys in every decision.


class Continuity(NamedTuple):
    """Log-likelihood ratios that this is the same head."""

    scores: dict[Horizon, float]  # of the tests that are due, which always include RECENT
    out_of_distribution: float  # from 0, for an amplifier that the model knows, to 1 for an unseen one


class Doubt:
    """The three tests together. `tolerance` multiplies their limits.

    Each adds up doubt = max(0, doubt + (holding level - score) x seconds), with the size of one step limited.
    """

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._shares = dict.fromkeys(Horizon, 0.0)  # each test's doubt, over its limit
        self.share = 0.0  # that of the test which is nearest to its limit. Above 1, the wearer has changed.

    def add(self, evidence: Continuity) -> bool:
        """Weigh new scores, and return whether the latest signal supports the owner."""
        supported = False
        for horizon, score in evidence.scores.items():
            rule = horizon.rule
            margin = score - rule.holding_level(evidence.out_of_distribution)
            supported |= horizon is Horizon.RECENT and margin > 0
            # Written so that NaN counts as the most doubt.
            step = -min(margin, rule.most_relief) if margin > -rule.most_doubt else rule.most_doubt
            self._shares[horizon] = max(0, self._shares[horizon] + step * rule.every_s / (rule.limit * self._tolerance))
        self.share = max(self._shares.values())
        return supported
