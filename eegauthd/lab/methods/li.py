"""Li et al. 2023: a graph network on PLV, with virtual nodes for the layout of the electrodes."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np
import torch
from torch import Tensor, nn

from eegauthd.features.inputs import Input
from eegauthd.headsets.electrodes import positions
from eegauthd.lab.experiments import Experiment, Row, cross_validate, on_unseen_people
from eegauthd.lab.networks import Design
from eegauthd.lab.study import Effort, Skip, Study

MODELS = ("vn-gcn", "gcn", "cnn")
# By the letter in an electrode's name, so that regions overlap, as in the paper.
REGIONS = {"frontal": "F", "central": "C", "parietal": "P", "temporal": "T", "occipital": "O"}
_GROUPS = 8


def virtual_links(channels: tuple[str, ...]) -> np.ndarray:
    """The fixed part of the graph: four strips from front to back, each halved, then one node over all eight."""
    sites, count = positions(channels).round(6), len(channels)
    strips = np.array_split(np.argsort(-sites[:, 1], kind="stable"), _GROUPS // 2)
    groups = [half for strip in strips for half in np.array_split(strip[np.argsort(sites[strip, 0], kind="stable")], 2)]
    links = np.zeros((count + _GROUPS + 1,) * 2, np.float32)
    for k, group in enumerate(groups):
        links[count + k, [*group, -1]] = 1
    return links + links.T


def normalised(adjacency: Tensor) -> Tensor:
    """Kipf and Welling's D^-1/2 A D^-1/2, for an adjacency that has its self-loops."""
    scale = adjacency.sum(-1).rsqrt()
    return adjacency * scale[..., None] * scale[..., None, :]


class Gcn(nn.Module):
    fixed: Tensor
    widen: Tensor

    def __init__(self, channels: tuple[str, ...], virtual: bool) -> None:
        super().__init__()
        links = torch.from_numpy(virtual_links(channels)) if virtual else torch.zeros(len(channels), len(channels))
        self.register_buffer("fixed", links + torch.eye(len(links)))
        self.register_buffer("widen", torch.eye(len(links), len(channels)))
        self.first, self.second = nn.Linear(len(links), 32), nn.Linear(32, 8)
        self.scale = float(len(links))

    def forward(self, plv: Tensor) -> Tensor:
        graph = normalised(self.widen @ plv @ self.widen.T + self.fixed)
        # With one-hot node features, the first convolution is a linear map of the graph itself.
        hidden = torch.relu(self.first(graph * self.scale))
        return torch.relu(self.second(graph @ hidden)).flatten(1)


def _cnn(count: int) -> nn.Module:
    stages = [(nn.Conv2d(depth, 32, 2), nn.ReLU(), nn.MaxPool2d(2, ceil_mode=count < 8)) for depth in (1, 32)]
    return nn.Sequential(nn.Unflatten(1, (1, count)), *stages[0], *stages[1], nn.Flatten())


def _design(model: str, channels: tuple[str, ...], effort: Effort) -> Design:
    def body(_: tuple[int, ...]) -> nn.Module:
        return _cnn(len(channels)) if model == "cnn" else Gcn(channels, virtual=model == "vn-gcn")

    # An epoch of a graph network costs a tenth of the CNN's, so a limit on epochs lets it have more.
    epochs = effort.epochs_of(100) if model == "cnn" else min(100, 3 * effort.epochs_of(100))
    return Design(Input("plv", channels), 1, body, epochs, 3e-3, 64, step_s=0.5)


def deployed(channels: tuple[str, ...], effort: Effort) -> Design:
    return _design("vn-gcn", channels, effort)


def evenly_spread(channels: tuple[str, ...], count: int) -> tuple[str, ...]:
    """From the vertex, each next electrode is the one farthest from those already taken."""
    sites = positions(channels)
    taken = [int(sites[:, 2].argmax())]
    while len(taken) < count:
        taken.append(int((sites @ sites[taken].T).max(axis=1).round(6).argmin()))
    return tuple(channels[k] for k in sorted(taken))


def _measure(study: Study, model: str, state: str | None = None, count: int = 0, without: str = "") -> Row:
    study = study.known().only([state]) if state else study.known()
    if count >= len(study.channels):
        raise Skip(f"the recordings have only {len(study.channels)} electrodes")
    channels = evenly_spread(study.channels, count) if count else study.channels
    channels = tuple(name for name in channels if not (without and REGIONS[without] in name))
    if len(channels) < 4 or (without and channels == study.channels):
        raise Skip(f"the montage has no {without} electrodes, or too few others")
    return cross_validate(study, _design(model, channels, study.effort))


def experiments(study: Study) -> Iterator[Experiment]:
    for model in MODELS:
        yield Experiment(f"{model}/all-states", partial(_measure, study, model), model != "cnn")
    for model, state in product(MODELS, ("eyes-open", "eyes-closed")):
        yield Experiment(f"{model}/{state}", partial(_measure, study, model, state), model == "vn-gcn")
    for model, count in product(MODELS, (56, 48, 40, 32, 24, 16)):
        yield Experiment(f"{model}/{count}-channels", partial(_measure, study, model, count=count), count == 16)
    for model, region in product(MODELS, REGIONS):
        quick = (model, region) == ("vn-gcn", "frontal")
        yield Experiment(f"{model}/without-{region}", partial(_measure, study, model, without=region), quick)
    yield Experiment(
        "unseen-people/vn-gcn", partial(on_unseen_people, study, deployed(study.channels, study.effort)), True
    )
