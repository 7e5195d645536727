"""The conditions of Wang et al. 2021: which mental states a method is trained in, and in which it is tested."""

from collections.abc import Callable, Collection, Sequence
from itertools import product

import numpy as np

from eegauthd.lab.papers.experiments import Row, Split, accuracy_row
from eegauthd.lab.papers.study import LEAST_PEOPLE, Skip, Study, Windows

CONDITIONS = ("mixed-states", "within-state", "across-states", "state-pairs")
FOLDS = 5
_RESTING = {"eyes-open", "eyes-closed", "rest"}

# From splits, the labels that the method and the baseline give to the test rows of each.
Predict = Callable[[Sequence[Split]], tuple[list[np.ndarray], list[np.ndarray]]]


def _sides(study: Study, condition: str) -> list[set[str]]:
    """The groups of states that a condition tells apart. Across states, a study without rest has each by itself."""
    states = set(study.states)
    if condition == "mixed-states":
        return [states]
    if condition == "across-states" and states & _RESTING and states - _RESTING:
        return [states & _RESTING, states - _RESTING]
    return [{state} for state in study.states]


def eligible(study: Study, condition: str) -> Study:
    """Without the people who cannot be tested in another state than they were trained in."""
    if condition in ("mixed-states", "within-state"):
        return study
    sides = _sides(study, condition)
    people = set.intersection(*map(study.people_in, sides))
    if len(sides) < 2 or len(people) < LEAST_PEOPLE:
        raise Skip("too few people were recorded in each of several mental states")
    return study.of_people(people)


def _folds_in(study: Study, windows: Windows, states: Collection[str]) -> list[Split]:
    rows = np.flatnonzero(np.isin(windows.state, list(states)))
    return [(rows[trained], rows[tested]) for trained, tested in study.folds(windows[rows], FOLDS)]


def _by_fold(parts: Sequence[np.ndarray], folds: int) -> list[np.ndarray]:
    """From an array for each trained state and each of its folds, one for each fold."""
    return [np.concatenate(parts[fold::folds]) for fold in range(folds)]


def _every_pair(study: Study, windows: Windows, predict: Predict) -> Row:
    """A model for each state and fold, tested on that fold of every state. The accuracy is that in the other states."""
    folds = {state: _folds_in(study, windows, [state]) for state in study.states}
    count = min(map(len, folds.values()))
    tested = [np.concatenate([theirs[k][1] for theirs in folds.values()]) for k in range(count)]
    models = list(product(folds, range(count)))
    ours, plain = predict([(folds[state][k][0], tested[k]) for state, k in models])
    labels = windows.labels
    truths = [labels[tested[k]] for _, k in models]
    elsewhere = [windows.state[tested[k]] != state for state, k in models]
    kept = ([part[rows] for part, rows in zip(parts, elsewhere, strict=True)] for parts in (truths, ours, plain))
    row = accuracy_row(*(_by_fold(parts, count) for parts in kept))

    correct = np.concatenate(ours) == np.concatenate(truths)
    trained_in = np.concatenate([np.full(len(tested[k]), state) for state, k in models])
    tested_in = np.concatenate([windows.state[tested[k]] for _, k in models])

    def rate_pct(rows: np.ndarray) -> float:
        return round(100 * float(correct[rows].mean()), 2)

    by_pair = {a: {b: rate_pct((trained_in == a) & (tested_in == b)) for b in folds} for a in folds}
    return row | {"within_state_pct": rate_pct(trained_in == tested_in), "by_pair_pct": by_pair}


def measure(study: Study, windows: Windows, condition: str, predict: Predict) -> Row:
    """Five-fold identification of the `eligible` people of a study.

    mixed-states   Windows of all states are dealt into folds.
    within-state   Each state has its own folds.
    across-states  Each fold of the resting states is a training set, and all other states are the test.
    state-pairs    Each state is trained in, and each is tested in.
    """
    sides = _sides(study, condition)
    if condition == "state-pairs" or (condition == "across-states" and len(sides) != 2):
        return _every_pair(study, windows, predict)
    if condition == "across-states":
        others = np.flatnonzero(np.isin(windows.state, list(sides[1])))
        each = [[(trained, others) for trained, _ in _folds_in(study, windows, sides[0])]]
    else:
        each = [_folds_in(study, windows, side) for side in sides if len(study.people_in(side)) >= LEAST_PEOPLE]
    if not each:
        raise Skip("no two people were recorded in the same mental state")
    count, labels = min(map(len, each)), windows.labels
    splits = [split for folds in each for split in folds[:count]]
    truths = [labels[tested] for _, tested in splits]
    return accuracy_row(*(_by_fold(parts, count) for parts in (truths, *predict(splits))))
