"""Verification: is this an enrolled person? Only this, or a hand-over by root, grants trust.

Evidence is gathered by scoring a longer probe, not by adding up the scores of short ones. A stranger who resembles
the owner goes on resembling them, so a sum would soon accept anyone above zero. The score of a long probe instead
settles at what the resemblance is worth.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from eegauthd.decision.presets import Preset
from eegauthd.decision.states import Reason

LEAST_S = 2.5  # of signal, before anyone is verified
_FEW_PEOPLE = 3  # The presets were set with this many enrolled.
_TIE_MARGIN = 1.5  # by which the best person must lead the next, as a log-likelihood ratio
_TIE_SHARE = 0.25  # and by this share of their score, since high scores vary more
# The last two seconds alone must come this close to the bar, or the probe may be of someone who has just left.
_LATEST_SHORTFALL = 2.0
_MOST_CONFIDENT = 0.999  # A few hundred people cannot show more.
# After this many seconds of signal, a best score below this is a rejection. Gathering goes on all the same.
_REJECTIONS = ((3.0, -2.5), (7.0, -0.5), (25.0, 1.0))
_REJECTION_LIFTED_AT = 1.5  # higher than any of those, so that the state does not flicker
# The presets were set on attempts of one minute. Whoever sits on after being rejected gets more chances than that, and
# over a quarter of an hour a stranger's score was seen to drift up to the bar. So the bar rises too, up to a limit.
_ATTEMPT_S, _MOST_RISE = 60.0, 2.0


class Verdict(NamedTuple):
    """Who is trusted, or else the reason that nobody is."""

    reason: Reason | None
    identity: str | None = None
    confidence: float = 0.0


@dataclass(frozen=True, slots=True)
class Match:
    """Log-likelihood ratios by name."""

    scores: dict[str, float]  # of the signal gathered so far
    latest: dict[str, float]  # of its last two seconds
    seconds: float  # how much has been gathered
    people: int  # all who could have been matched, which may be more than were scored


def bar(preset: Preset, people: int) -> float:
    """The log-likelihood ratio that verification demands with this many people enrolled.

    Each enrolled person is one more chance for a stranger, so each gets only a share of the prior.
    """
    return preset.accept + math.log(max(1, people / _FEW_PEOPLE))


def rise_after(rejected_s: float) -> float:
    """What is added to the bar for a wearer who has been rejected for so long: the logarithm of the minutes."""
    return min(_MOST_RISE, math.log(max(1, rejected_s / _ATTEMPT_S)))


def confidence(ratio: float, rivals: list[float], people: int) -> float:
    """The probability that the wearer is the person who scored `ratio`.

    By Bayes' rule it is e^ratio / (e^ratio + people + the sum of e^rival), if before any signal the wearer was as
    likely a stranger as someone enrolled.
    """
    top = max([ratio, *rivals, 0])
    odds = math.exp(ratio - top)
    return min(_MOST_CONFIDENT, odds / (odds + people * math.exp(-top) + sum(math.exp(r - top) for r in rivals)))


def verify(match: Match, preset: Preset, was_rejected: bool, rejected_s: float = 0) -> Verdict:
    """Name the best match if it reaches the bar with no rival close to it. Otherwise say why not.

    `was_rejected` is the last verdict, and `rejected_s` adds up all rejection since trust was last reset.
    """
    scores = {name: score for name, score in match.scores.items() if math.isfinite(score)}
    if not scores:
        return Verdict(Reason.GATHERING_EVIDENCE)
    best = max(scores, key=scores.__getitem__)
    score, rivals = scores.pop(best), list(scores.values())
    probability = confidence(score, rivals, match.people)
    needed = bar(preset, match.people) + rise_after(rejected_s)
    still_there = match.latest.get(best, -math.inf) >= needed - _LATEST_SHORTFALL
    if score >= needed and still_there and match.seconds >= LEAST_S:
        tied = any(score - rival < max(_TIE_MARGIN, _TIE_SHARE * score) for rival in rivals)
        return Verdict(Reason.NEAR_TIE, None, probability) if tied else Verdict(None, best, probability)
    rejected = any(match.seconds >= seconds and score < limit for seconds, limit in _REJECTIONS)
    if rejected or (was_rejected and score < _REJECTION_LIFTED_AT):
        return Verdict(Reason.NO_MATCH, None, probability)
    return Verdict(Reason.GATHERING_EVIDENCE, None, probability)


def overtaken(match: Match, owner: str, preset: Preset) -> bool:
    """Whether someone else who is enrolled now matches clearly better than the trusted person."""
    to_beat = max(bar(preset, match.people), match.scores.get(owner, -math.inf) + _TIE_MARGIN)
    return any(score > to_beat for name, score in match.scores.items() if name != owner)
