"""Tracking with a model that has one score for every question: a `judge`, or a paper's network.

On an amplifier that such a model does not know, strangers score well above any fixed holding level. Only the fall from
the owner's own scores then shows that the wearer has changed.
"""

import math

_REMEMBERED, _PRIOR = 24, 3  # scores, of which there are two a second
_USUAL_SPREAD, _LEAST_SPREAD = 1.5, 0.6  # standard deviations of an owner's scores
_SPREADS = 2.2  # A score this far below the owner's usual one adds doubt.


class OwnLevel:
    """The mean and the spread of one trusted wearer's recent scores against their enrolment."""

    def __init__(self) -> None:
        self._mean, self._variance, self._count = 0.0, _USUAL_SPREAD**2, 0

    def rescaled(self, score: float, holding_level: float, in_doubt: bool) -> float:
        """The next score, lowered so that it falls short of the `holding_level` if it is unusual for this wearer."""
        if not self._count:
            self._mean = score
        spread = math.sqrt(self._variance)
        surprise = (self._mean - _SPREADS * spread - score) * max(1, _USUAL_SPREAD / spread)
        if surprise < 0 and not in_doubt:
            self._count += 1
            share = 1 / min(self._count + _PRIOR, _REMEMBERED)
            self._variance = max(_LEAST_SPREAD**2, (1 - share) * self._variance + share * (score - self._mean) ** 2)
            self._mean += share * (score - self._mean)
        return min(score, holding_level - surprise)
