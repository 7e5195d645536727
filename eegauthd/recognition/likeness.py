"""A rough tracking score from two of the network's measures, at a small fraction of the cost of all of them."""

import math
from dataclasses import dataclass

import numpy as np

from eegauthd.features.groups import mean_weights
from eegauthd.recognition.probes import Probe

DIRECTIONS = 6  # of the template's own variation that are removed. In cross-validation, all 32 did no better.
# On the `train` people, estimates with these weights made about one in a thousand of the strangers' poor scores look
# clear. More weight on the distance missed no fewer, and doubted the owner far more often.
_SCORE_PER_LENGTH, _SCORE_PER_LOG_DISTANCE = 16.0, 8.0


@dataclass(frozen=True, slots=True, eq=False)
class Likeness:
    """It falls as the whitened probe's length along the template departs from the template's own, either way.

    It also falls with the normalised distance. Only its changes mean anything. They are about as large as those of the
    network's score.
    """

    kept: slice | np.ndarray  # the features that are compared
    mean: np.ndarray  # (n_kept,): the template
    scale: np.ndarray  # (n_kept,): the factors that normalise a difference from it
    along: np.ndarray  # (n_kept,): the weights that give the whitened length, in units of the template's
    variation: np.ndarray  # (rank, n_kept): a `ridge_basis` of the template's scaled blocks

    def __call__(self, probe: Probe) -> float:
        difference = probe.mean[self.kept] - self.mean
        # On arrays this small, `dot` is twice as quick as `@` or `sum`.
        departure = abs(float(difference.dot(self.along)))
        difference *= self.scale
        difference -= self.variation.dot(difference).dot(self.variation)
        distance = float(np.abs(difference, out=difference).dot(mean_weights(len(difference))))
        return -_SCORE_PER_LENGTH * departure - _SCORE_PER_LOG_DISTANCE * math.log(distance + 1e-6)
