"""Gomez-Tapia et al. 2022: how little signal is enough to tell people apart."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np
import torch
from torch import Tensor, nn

from eegauthd.features.inputs import Input
from eegauthd.headsets.electrodes import positions
from eegauthd.lab.experiments import Experiment, Row, accuracy, by_network, on_unseen_people
from eegauthd.lab.networks import Design
from eegauthd.lab.study import Effort, Skip, Study

MODELS = ("mlp", "logistic", "cnn", "graphconv")
_ACROSS = ("Fp", "AF3", "F5", "FC5", "C5", "CP5", "P5", "PO5", "O")
_HEAD_RADIUS_CM = 9.0
_HIDDEN, _REPEATS, _MOST_PROBES = 512, 10, 2000


def adjacency(channels: tuple[str, ...]) -> np.ndarray:
    """Near electrodes excite each other, and nine pairs across the head are given negative links."""
    sites = positions(channels) * _HEAD_RADIUS_CM
    links = np.minimum(1, 5 / (((sites[:, None] - sites) ** 2).sum(axis=2) + 1e-9))
    links *= (links > 0.1) & ~np.eye(len(sites), dtype=bool)
    for name in _ACROSS:
        left = name if name[-1].isdigit() else name + "1"
        pair = left, left[:-1] + str(int(left[-1]) + 1)
        if set(pair) <= set(channels):
            a, b = map(channels.index, pair)
            links[[a, b], [b, a]] -= 1
    return links.astype(np.float32)


class GraphConv(nn.Module):
    """Morris et al. 2019: one map for a node itself, and another for the weighted sum of its neighbours."""

    links: Tensor

    def __init__(self, channels: tuple[str, ...], features: int, width: int) -> None:
        super().__init__()
        self.register_buffer("links", torch.from_numpy(adjacency(channels)))
        self.own, self.neighbours = nn.Linear(features, width), nn.Linear(features, width, bias=False)

    def forward(self, x: Tensor) -> Tensor:
        return self.own(x) + self.neighbours(self.links @ x)


def _design(kind: str, model: str, channels: tuple[str, ...], effort: Effort, window_s: float, rows: int) -> Design:
    def body(shape: tuple[int, ...]) -> nn.Module:
        count, features = shape
        if model == "logistic":
            return nn.Flatten()
        front: list[nn.Module] = []
        if model != "mlp":
            # A 1-D convolution as wide as the features is a linear map that all electrodes share.
            front = [nn.Linear(features, 1) if model == "cnn" else GraphConv(channels, features, 16), nn.ReLU()]
            features = 1 if model == "cnn" else 16
        hidden = nn.Linear(count * features, _HIDDEN)
        return nn.Sequential(*front, nn.Flatten(), hidden, nn.ReLU(), nn.Dropout(0.5 if kind == "raw" else 0.25))

    # With a sample or two a person an epoch is a single step, so the budget is counted in steps.
    epochs = max(effort.epochs_of(30), 20 * effort.epochs_of(30) * 32 // max(32, rows))
    return Design(Input(kind, channels), window_s, body, epochs, 5e-4, 32, standardise=kind != "raw")


def deployed(channels: tuple[str, ...], effort: Effort) -> Design:
    return _design("psd", "mlp", channels, effort, 1, 1000)


def _measure(study: Study, kind: str, model: str, window_s: float, samples: int) -> Row:
    """Monte Carlo: a few random windows of each person to train on, and the rest to test on."""
    study = study.known()
    windows = study.windows(window_s)
    labels = windows.labels
    if np.bincount(labels).min() <= samples:
        raise Skip(f"someone has no more than {samples * window_s:g} s")
    rng = np.random.default_rng(0)
    splits = []
    for _ in range(min(_REPEATS, study.effort.folds or _REPEATS)):
        chosen = np.concatenate(
            [rng.permutation(np.flatnonzero(labels == k))[:samples] for k in range(labels.max() + 1)]
        )
        splits.append((chosen, rng.permutation(np.setdiff1d(np.arange(len(labels)), chosen))[:_MOST_PROBES]))
    design = _design(kind, model, study.channels, study.effort, window_s, len(splits[0][0]))
    row = accuracy(by_network(design), design.input(windows.signal, study.channels), windows, splits)
    return row | {"enrolment_s": samples * window_s}


def experiments(study: Study) -> Iterator[Experiment]:
    grid = [
        *product(("psd", "wavelet", "raw"), MODELS, (0.25, 0.5, 1, 1.5, 2), (1, 2, 4, 8)),
        *product(("raw",), MODELS, (0.5,), (16, 32, 64, 128, 256, 512)),
    ]
    for kind, model, window_s, samples in grid:
        quick = (window_s, samples) == (1, 8) or (
            (kind, model) == ("psd", "mlp") and (window_s == 0.25 or samples == 8)
        )
        run = partial(_measure, study, kind, model, window_s, samples)
        yield Experiment(f"{kind}/{model}/{samples}x{window_s:g}s", run, quick)
    yield Experiment(
        "unseen-people/psd/mlp", partial(on_unseen_people, study, deployed(study.channels, study.effort)), True
    )
