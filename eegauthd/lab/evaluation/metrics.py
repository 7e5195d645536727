"""Error rates of verification and identification."""

from typing import NamedTuple

import numpy as np
from scipy import special

from eegauthd.lab.evaluation.protocol import Trials


def error_curve(genuine: np.ndarray, impostor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """False match and false non-match rates, each (n_thresholds,) from 0 to 1, from the lowest threshold up.

    The arguments are scores, (n_genuine,) and (n_impostor,). A score at or above the threshold is a match.
    """
    scores = np.r_[genuine, impostor]
    thresholds: np.ndarray = np.r_[np.unique(scores[np.isfinite(scores)]), np.inf]
    matches = 1 - np.searchsorted(np.sort(impostor), thresholds) / len(impostor)
    return matches, np.searchsorted(np.sort(genuine), thresholds) / len(genuine)


def eer_pct(genuine: np.ndarray, impostor: np.ndarray) -> float:
    """The equal error rate: the least, over one threshold for everyone, of the larger of the two error rates.

    It is never interpolated in our favour.
    """
    return 100 * float(np.maximum(*error_curve(genuine, impostor)).min())


def match_curve(trials: Trials) -> np.ndarray:
    """(n_enrolled,): the share of clips whose owner is at each rank or better. A tie counts against the owner."""
    ranks = (trials.scores >= trials.genuine[:, None]).sum(axis=1)
    return np.array([(ranks <= rank).mean() for rank in range(1, len(trials.enrolled) + 1)])


def eer_interval_pct(trials: Trials, draws: int = 300, seed: int = 0) -> tuple[float, float]:
    """95% percentile bootstrap (Efron 1979).

    People are resampled, not clips, because one person's clips are far from independent. That finds no error where
    none was seen, so the upper end is at least the exact one for no error among so many of the owners' clips.
    """
    rng = np.random.default_rng(seed)
    owner = trials.same.argmax(axis=1)
    rates = []
    for _ in range(draws):
        people = rng.integers(len(trials.enrolled), size=len(trials.enrolled))
        rows = np.concatenate([np.flatnonzero(owner == person) for person in people])
        scores, same = trials.scores[np.ix_(rows, people)], owner[rows, None] == people
        if same.any() and not same.all():
            rates.append(eer_pct(trials.scores[rows, owner[rows]], scores[~same]))
    low, high = np.percentile(rates, [2.5, 97.5])
    return float(low), max(float(high), 100 * (1 - 0.025 ** (1 / len(trials.genuine))))


class Gain(NamedTuple):
    mean: float
    interval: tuple[float, float]  # 95%
    p_value: float  # two-sided, of no gain


def paired_gain(differences: np.ndarray) -> Gain:
    """Student's paired t-test of (n_people,) differences: t = mean / (sd / sqrt n), with n - 1 degrees of freedom.

    People are the pairs. Folds share most of their training signal, so a test over folds would be too sure of itself.
    """
    count, mean = len(differences), float(differences.mean())
    error = float(differences.std(ddof=1) / np.sqrt(count))
    if not error:
        return Gain(mean, (mean, mean), float(mean == 0))
    margin = float(special.stdtrit(count - 1, 0.975)) * error
    return Gain(mean, (mean - margin, mean + margin), 2 * float(special.stdtr(count - 1, -abs(mean) / error)))
