"""Wang et al. 2021: channel density, spline augmentation and stability across mental states."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import permutations, product

import numpy as np
from torch import nn

from eegauthd.features.inputs import Input
from eegauthd.headsets.electrodes import in_order
from eegauthd.headsets.profiles import profile
from eegauthd.lab.experiments import Classify, Experiment, Row, accuracy, by_network, on_unseen_people
from eegauthd.lab.methods import classic, faster
from eegauthd.lab.networks import Design
from eegauthd.lab.study import Effort, Skip, Study

HEADSETS = {"all": None, "quick30": "cgx-quick30", "quick20": "cgx-quick20", "epoc": "emotiv-epoc"}
_KINDS = ("cor", "psi", "uni", "raw", "uni+mahalanobis")
_RESTING = {"eyes-open", "eyes-closed", "rest"}
_QUICK = {
    "all/cor/mixed-states",
    "epoc/psi/mixed-states",
    "epoc/uni+mahalanobis/mixed-states",
    "epoc/cor/across-states",
    "epoc+augmented+laplacian/cor/across-states",
}


def usability(people: int, accuracy_pct: float, training_s: float, channels: int, probe_s: float) -> float:
    """Yang and Deravi's score, as the paper cites it."""
    return people * accuracy_pct / 100 / (training_s + channels * probe_s)


def _cnn(effort: Effort, shape: tuple[int, ...]) -> nn.Module:
    layers: list[nn.Module] = [nn.Unflatten(1, (1, shape[0]))]
    depth, (height, width) = 1, shape
    for filters in (effort.filters(32), effort.filters(64)):
        # Padded, since the smallest inputs would not survive two bare 4 x 4 kernels.
        layers += [nn.BatchNorm2d(depth), nn.Conv2d(depth, filters, 4, padding=2), nn.ReLU(), nn.MaxPool2d(2)]
        layers.append(nn.Dropout(0.25))
        depth, height, width = filters, (height + 1) // 2, (width + 1) // 2
    flat = depth * height * width
    return nn.Sequential(*layers, nn.Flatten(), nn.BatchNorm1d(flat), nn.Linear(flat, 128), nn.ReLU(), nn.Dropout(0.25))


def _design(source: Input, effort: Effort) -> Design:
    return Design(source, 1, partial(_cnn, effort), effort.epochs_of(100), 5e-4, 100, source.kind == "uni", patience=5)


def deployed(channels: tuple[str, ...], effort: Effort) -> Design:
    cap = in_order(profile("cap-64").channels)
    sparse = len(channels) < len(cap)
    return _design(Input("cor", channels, cap if sparse else (), laplacian=sparse), effort)


def _selected_mahalanobis(share: float) -> Classify:
    def classify(inputs: np.ndarray, labels: np.ndarray, probes: np.ndarray) -> np.ndarray:
        inputs, probes = (x.reshape(len(x), -1) for x in (inputs, probes))
        kept = classic.mrmr(inputs, labels, max(1, round(share * inputs.shape[1])))
        return classic.mahalanobis(inputs[:, None, kept], labels, probes[:, None, kept])

    return classify


def _measure(
    cleaned: Callable[[], Study], headset: str, variant: str, kind: str, condition: str, share: float = 1
) -> Row:
    study = cleaned()
    device = HEADSETS[headset]
    channels = study.require(profile(device).channels) if device else study.channels
    cap = in_order(profile("cap-64").channels) if "augmented" in variant else ()
    source = Input(kind.partition("+")[0], channels, cap, "laplacian" in variant)
    windows = study.windows(1)
    if condition == "mixed-states":
        splits = list(study.folds(windows, 5))
    elif condition == "within-state":
        rows = [np.flatnonzero(windows.state == state) for state in study.states]
        splits = [(r[a], r[b]) for r in rows for a, b in study.folds(windows[r], 5)]
    else:
        resting = set(study.states) & _RESTING
        pairs = (
            [(resting, set(study.states) - resting)]
            if resting
            else [({a}, {b}) for a, b in permutations(study.states, 2)]
        )
        splits = []
        for trained, probed in pairs[: study.effort.folds]:
            first, second = np.isin(windows.state, list(trained)), np.isin(windows.state, list(probed))
            both = np.isin(windows.person, np.intersect1d(windows.person[first], windows.person[second]))
            if len(set(windows.person[both])) > 1:
                splits.append((np.flatnonzero(first & both), np.flatnonzero(second & both)))
        if not splits:
            raise Skip("too few people were recorded in two mental states")
    classify = _selected_mahalanobis(share) if "+" in kind else by_network(_design(source, study.effort))
    row = accuracy(classify, source(windows.signal, study.channels), windows, splits)
    people = len(set(windows.person[np.concatenate([probed for _, probed in splits])]))
    training_s = len(splits[0][0]) / len(set(windows.person[splits[0][0]]))
    return row | {
        "people": people,
        "usability": round(usability(people, row["accuracy_pct"], training_s, len(channels), 1), 3),
    }


def experiments(study: Study) -> Iterator[Experiment]:
    cleaned = cache(lambda: study.known().changed(lambda signal: faster.clean(signal, study.channels).signal))
    variants = ("", "+laplacian", "+augmented", "+augmented+laplacian")
    for headset, variant, kind, condition in product(
        HEADSETS, variants, _KINDS, ("mixed-states", "within-state", "across-states")
    ):
        redundant = headset == "all" and "augmented" in variant and len(study.channels) >= 64
        if not (redundant or (variant and ("+" in kind or condition == "within-state"))):
            name = f"{headset}{variant}/{kind}/{condition}"
            yield Experiment(name, partial(_measure, cleaned, headset, variant, kind, condition), name in _QUICK)
    for share in (0.05, 0.1, 0.25, 0.5):
        run = partial(_measure, cleaned, "all", "", "uni+mahalanobis", "mixed-states", share)
        yield Experiment(f"all/uni+mahalanobis/top-{share:.0%}-by-mrmr", run)
    yield Experiment(
        "unseen-people/cor", partial(on_unseen_people, study, deployed(study.channels, study.effort)), True
    )
