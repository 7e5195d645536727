"""Li et al. 2023: a graph network on PLV, with virtual nodes for the layout of the electrodes."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn

from eegauthd.features.inputs import Input
from eegauthd.features.preprocessing import Preprocessing
from eegauthd.headsets.electrodes import positions
from eegauthd.lab.papers.experiments import Experiment, Row, accuracy, by_network, on_unseen_people
from eegauthd.lab.papers.networks import Design
from eegauthd.lab.papers.study import Effort, Skip, Study

QUICK = Effort(folds=1, epochs=60, person_s=120)
MODELS = ("gcn", "vn-gcn", "cnn")
STATES = ("eyes-open", "eyes-closed")
# By the letter in an electrode's name, so that regions overlap, as in the paper.
REGIONS = {"frontal": "F", "central": "C", "parietal": "P", "temporal": "T", "occipital": "O"}
PREPROCESSING = Preprocessing(rate_hz=160)  # The paper uses PhysioNet's signal as it is.

# From sections 2.2 and 3 of the paper. The counts of weights in its table 2 imply 32 features for each node.
_GROUPS = 8
_NODE_FEATURES, _WIDTHS = 32, (32, 8)
_CNN_FILTERS = 32
_WINDOW_S, _STEP_S, _FOLDS = 1, 0.5, 5
_COUNTS = (56, 48, 40, 32, 24, 16)
# Ours. The paper does not say how it trains.
_EPOCHS, _LEARNING_RATE, _BATCH = 100, 1e-2, 64
_CNN_LEARNING_RATE = 3e-3
_LEAST_CHANNELS = 4

# Tables 3, 5 and 6: for each of the STATES, the figure of each of the MODELS.
_PAPER_PCT = {
    "": ((95.15, 98.64, 89.72), (92.19, 92.96, 86.33)),
    "56-channels": ((94.37, 97.96, 86.20), (87.17, 88.03, 81.44)),
    "48-channels": ((93.49, 97.28, 82.02), (82.60, 83.40, 79.03)),
    "40-channels": ((91.03, 95.41, 72.91), (71.66, 73.71, 67.61)),
    "32-channels": ((86.22, 90.79, 60.31), (57.55, 58.85, 57.26)),
    "24-channels": ((71.77, 76.90, 44.29), (42.20, 42.66, 40.89)),
    "16-channels": ((35.01, 36.95, 24.23), (21.22, 20.53, 20.25)),
    "without-frontal": ((89.20, 94.44, 84.12), (65.66, 67.55, 62.93)),
    "without-central": ((93.47, 97.17, 87.20), (82.00, 82.23, 76.51)),
    "without-parietal": ((93.13, 97.00, 87.70), (83.47, 84.76, 79.71)),
    "without-occipital": ((94.76, 98.37, 89.42), (90.79, 90.83, 85.56)),
    "without-temporal": ((94.95, 98.49, 89.52), (89.01, 89.97, 84.94)),
}


def virtual_links(channels: tuple[str, ...]) -> np.ndarray:
    """The fixed part of the graph, (n_nodes, n_nodes): the electrodes, eight local nodes, then the global one.

    Each local node joins one half of one of four strips from front to back. The global node joins the local ones.
    """
    sites, count = positions(channels).round(6), len(channels)
    strips = np.array_split(np.argsort(-sites[:, 1], kind="stable"), _GROUPS // 2)
    groups = [half for strip in strips for half in np.array_split(strip[np.argsort(sites[strip, 0], kind="stable")], 2)]
    links = np.zeros((count + _GROUPS + 1,) * 2, np.float32)
    for k, group in enumerate(groups):
        links[count + k, [*group, -1]] = 1
    return links + links.T


def normalised(adjacency: Tensor) -> Tensor:
    """D^-1/2 A D^-1/2 (Kipf and Welling 2017), for adjacencies (..., n_nodes, n_nodes) that have their self-loops."""
    scale = adjacency.sum(-1).rsqrt()
    return adjacency * scale[..., None] * scale[..., None, :]


class Gcn(nn.Module):
    """PLV (n_windows, n_channels, n_channels) to (n_windows, n_nodes x 8).

    Each of its two layers is ReLU(L X W + B), the paper's equation 7, where L is the `normalised` graph. The first X is
    all ones, so only B, which has a row for each node, tells the nodes apart.
    """

    fixed: Tensor

    def __init__(self, channels: tuple[str, ...], virtual: bool) -> None:
        super().__init__()
        links = torch.from_numpy(virtual_links(channels)) if virtual else torch.zeros(len(channels), len(channels))
        self._added = len(links) - len(channels)
        self.register_buffer("fixed", links + torch.eye(len(links)))
        shapes = pairwise((_NODE_FEATURES, *_WIDTHS))
        self.weights = nn.ParameterList(nn.init.xavier_uniform_(torch.empty(shape)) for shape in shapes)
        self.biases = nn.ParameterList(torch.randn(len(links), width) for width in _WIDTHS)

    def forward(self, plv: Tensor) -> Tensor:
        graph = normalised(nn.functional.pad(plv, (0, self._added, 0, self._added)) + self.fixed)
        # With X all ones, L X W is the product of L's row sums and W's column sums.
        hidden = torch.relu(graph.sum(-1, keepdim=True) * self.weights[0].sum(0) + self.biases[0])
        return torch.relu(graph @ (hidden @ self.weights[1]) + self.biases[1]).flatten(1)


def _cnn(count: int, filters: int) -> nn.Module:
    """The paper's CNN-FC, from its table 1. Pooling rounds up on a matrix that would otherwise vanish."""
    stages = [(nn.Conv2d(depth, filters, 2), nn.ReLU(), nn.MaxPool2d(2, ceil_mode=count < 8)) for depth in (1, filters)]
    return nn.Sequential(nn.Unflatten(1, (1, count)), *stages[0], *stages[1], nn.Flatten())


def _design(model: str, channels: tuple[str, ...], effort: Effort) -> Design:
    def body(_: tuple[int, ...]) -> nn.Module:
        if model == "cnn":
            return _cnn(len(channels), effort.filters(_CNN_FILTERS))
        return Gcn(channels, virtual=model == "vn-gcn")

    source = Input("plv-sparse", channels, rate_hz=PREPROCESSING.rate_hz)
    rate = _CNN_LEARNING_RATE if model == "cnn" else _LEARNING_RATE
    return Design(PREPROCESSING, source, _WINDOW_S, body, effort.epochs_of(_EPOCHS), rate, _BATCH, _STEP_S, anneal=True)


def deployed(channels: tuple[str, ...], effort: Effort) -> Design:
    return _design("vn-gcn", channels, effort)


def evenly_spread(channels: tuple[str, ...], count: int) -> tuple[str, ...]:
    """From the vertex, each next electrode is the one farthest from those already taken."""
    sites = positions(channels)
    taken = [int(sites[:, 2].argmax())]
    while len(taken) < count:
        taken.append(int((sites @ sites[taken].T).max(axis=1).round(6).argmin()))
    return tuple(channels[k] for k in sorted(taken))


def _measure(study: Study, model: str, state: str | None, count: int = 0, without: str = "") -> Row:
    study = study.known().only([state]) if state else study.known()
    if count >= len(study.channels):
        raise Skip(f"the recordings have only {len(study.channels)} electrodes")
    channels = evenly_spread(study.channels, count) if count else study.channels
    channels = tuple(name for name in channels if not (without and REGIONS[without] in name))
    if without and channels == study.channels:
        raise Skip(f"the montage has no {without} electrodes")
    if len(channels) < _LEAST_CHANNELS:
        raise Skip(f"it needs {_LEAST_CHANNELS} electrodes, and would have {len(channels)}")
    design = _design(model, channels, study.effort)
    windows = study.picked(channels).prepared(PREPROCESSING).windows(_WINDOW_S, _STEP_S)
    splits = study.folds(windows, _FOLDS)
    return accuracy(by_network(design), design.input(windows.signal), windows, PREPROCESSING, splits)


def _each_model(
    study: Study, name: str, state: str | None, ablation: str = "", count: int = 0, without: str = ""
) -> Iterator[Experiment]:
    published = dict(zip(MODELS, _PAPER_PCT[ablation][STATES.index(state)], strict=True)) if state in STATES else {}
    for model in MODELS:
        run = partial(_measure, study, model, state, count, without)
        quick = model != "cnn" and name in ("all-states", *STATES, "16-channels", "without-frontal")
        if model == "vn-gcn":
            gain = round(published[model] - published["gcn"], 2) if published else None
            yield Experiment(f"{model}/{name}", run, quick, published.get(model), f"gcn/{name}", gain)
        else:
            yield Experiment(f"{model}/{name}", run, quick, published.get(model))


def experiments(study: Study) -> Iterator[Experiment]:
    yield from _each_model(study, "all-states", None)
    for state in STATES:
        yield from _each_model(study, state, state)
    # An ablation keeps to one state: eyes open, or the longest where the recordings lack that.
    usual = STATES[0] if STATES[0] in study.states else study.longest_state
    for state, suffix in ((usual, ""), (STATES[1], f"/{STATES[1]}")):
        for count in _COUNTS:
            yield from _each_model(study, f"{count}-channels{suffix}", state, f"{count}-channels", count=count)
        for region in REGIONS:
            yield from _each_model(study, f"without-{region}{suffix}", state, f"without-{region}", without=region)
    design = deployed(study.channels, study.effort)
    yield Experiment("unseen-people/vn-gcn", partial(on_unseen_people, study, design), True)
