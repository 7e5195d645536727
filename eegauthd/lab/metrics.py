"""Error rates of verification and identification."""

import numpy as np

from eegauthd.lab.protocol import Trials


def error_curve(genuine: np.ndarray, impostor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """False match and false non-match rates at every threshold, from the lowest up."""
    scores = np.r_[genuine, impostor]
    thresholds: np.ndarray = np.r_[np.unique(scores[np.isfinite(scores)]), np.inf]
    matches = 1 - np.searchsorted(np.sort(impostor), thresholds) / len(impostor)
    return matches, np.searchsorted(np.sort(genuine), thresholds) / len(genuine)


def eer_pct(genuine: np.ndarray, impostor: np.ndarray) -> float:
    """With one threshold for everyone, and never interpolated in our favour."""
    return 100 * float(np.maximum(*error_curve(genuine, impostor)).min())


def match_curve(trials: Trials) -> np.ndarray:
    """For each rank, the share of clips whose owner is at that rank or better. A tie counts against the owner."""
    ranks = (trials.scores >= trials.genuine[:, None]).sum(axis=1)
    return np.array([(ranks <= rank).mean() for rank in range(1, len(trials.enrolled) + 1)])


def eer_interval_pct(trials: Trials, draws: int = 300, seed: int = 0) -> tuple[float, float]:
    """95% interval. People are resampled, not clips, because one person's clips are far from independent."""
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
    return float(low), float(high)
