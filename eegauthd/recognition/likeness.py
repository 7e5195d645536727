"""A rough tracking score from two of the network's measures, at a small fraction of the cost of all of them."""

import math

import numpy as np

DIRECTIONS = 6  # of the template's own variation that are removed. In cross-validation, all 32 did no better.
# Estimates with these weights made about a hundredth of the strangers' poor scores look clear, in cross-validation.
_SCORE_PER_LENGTH, _SCORE_PER_LOG_DISTANCE = 12.0, 20.0


class Likeness:
    """It rises with the whitened probe's length along the template, and falls with the normalised distance.

    Only its changes mean anything. They are about as large as those of the network's score.
    """

    def __init__(self, mean: np.ndarray, scale: np.ndarray, along: np.ndarray, variation: np.ndarray) -> None:
        """The first three are (n_kept,): the template, the factors that normalise a difference from it, and the weights
        that give the whitened length, in units of the template's. `variation` is a `ridge_basis` of the scaled blocks.
        """
        self._mean, self._scale, self._variation = mean, scale, variation
        self._along = _SCORE_PER_LENGTH * along

    def __call__(self, features: np.ndarray) -> float:
        """Of a probe's features (n_kept,)."""
        difference = features - self._mean
        length = float(difference @ self._along)
        difference *= self._scale
        difference -= self._variation @ difference @ self._variation
        return length - _SCORE_PER_LOG_DISTANCE * math.log(float(np.abs(difference, out=difference).sum()) + 1e-6)
