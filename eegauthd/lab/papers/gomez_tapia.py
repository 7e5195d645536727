"""Gomez-Tapia et al. 2022: how little signal is enough to tell people apart."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import product

import numpy as np
import torch
from torch import Tensor, nn

from eegauthd.features.inputs import Input
from eegauthd.features.preprocessing import Preprocessing
from eegauthd.headsets.electrodes import positions
from eegauthd.lab.papers.experiments import Experiment, Row, accuracy_row, baseline_predictions, on_unseen_people
from eegauthd.lab.papers.networks import Design, fit, z_scores
from eegauthd.lab.papers.study import Effort, Skip, Study, Windows
from eegauthd.recordings import deap

QUICK = Effort(epochs=150, seconds=125, person_s=500)
MODELS = ("mlp", "logistic", "cnn", "graphconv")
KINDS = {"psd": "psd-untapered", "wavelet": "wavelet", "raw": "raw"}  # the paper's names, and those of the inputs
# DEAP's preprocessed files, which the paper reads, have an average reference.
PREPROCESSING = Preprocessing(rate_hz=128, band_hz=(4, 45), average_reference=True)

# From section 3 and table 2 of the paper.
_WINDOWS_S, _SAMPLES, _HIDDEN = (0.25, 0.5, 1, 1.5, 2), (1, 2, 4, 8), (64, 128, 256, 512, 1024, 2048)
_RAW_WINDOW_S, _RAW_SAMPLES, _RAW_HIDDEN = 0.5, (16, 32, 64, 128, 256, 512), (512, 1024)
_DROPOUT, _RAW_DROPOUT = 0.25, 0.5
_LEARNING_RATE, _BATCH, _PATIENCE = 5e-4, 32, 30
_DRAWS, _VALIDATION_WINDOWS = 10, 100
_LINK_CM2, _WEAKEST_LINK = 5, 0.1  # its equation 2
_ACROSS = ("Fp1", "AF3", "F5", "FC5", "C5", "CP5", "P5", "PO5", "O1")  # the left ends of its global connections
_PAPER_PCT = {
    "psd/mlp/4x0.25s": 95.0,
    "psd/mlp/2x1.5s": 99.0,
    "psd/mlp/6x0.5s": 99.0,
    "psd/mlp/12x0.25s": 99.0,
    "raw/graphconv/64x0.5s": 95.0,
    "raw/graphconv/256x0.5s": 99.0,
}
# Ours.
_USUAL_HIDDEN, _GRAPH_WIDTH, _MOST_EPOCHS = 512, 16, 1000
_HEAD_RADIUS_CM = 9.0
_THREE_SECONDS = ((0.25, 12), (0.5, 6))  # The paper's grid has 3 s only as two windows of 1.5 s.
_QUICK = {
    "psd/mlp/4x0.25s",
    "psd/mlp/6x0.5s",
    "psd/mlp/8x0.5s",
    "psd/mlp/8x1s",
    "psd/logistic/8x1s",
    "wavelet/mlp/8x1s",
}


def adjacency(channels: tuple[str, ...]) -> np.ndarray:
    """(n_channels, n_channels): min(1, 5 / d^2) for electrodes d cm apart, less 1 for nine pairs across the head."""
    sites = positions(channels) * _HEAD_RADIUS_CM
    links = np.minimum(1, _LINK_CM2 / (((sites[:, None] - sites) ** 2).sum(axis=2) + 1e-9))
    links *= (links > _WEAKEST_LINK) & ~np.eye(len(sites), dtype=bool)
    for left in _ACROSS:
        pair = left, left[:-1] + str(int(left[-1]) + 1)
        if set(pair) <= set(channels):
            a, b = map(channels.index, pair)
            links[[a, b], [b, a]] -= 1
    return links.astype(np.float32)


class GraphConv(nn.Module):
    """W1 x_i + W2 sum_j A_ij x_j (Morris et al. 2019): (..., n_channels, features) to (..., n_channels, width)."""

    links: Tensor

    def __init__(self, channels: tuple[str, ...], features: int, width: int) -> None:
        super().__init__()
        self.register_buffer("links", torch.from_numpy(adjacency(channels)))
        self.own, self.neighbours = nn.Linear(features, width), nn.Linear(features, width, bias=False)

    def forward(self, x: Tensor) -> Tensor:
        return self.own(x) + self.neighbours(self.links @ x)


@dataclass(frozen=True)
class Setting:
    """One cell of the paper's grid."""

    kind: str
    model: str
    window_s: float
    samples: int  # windows of each person to train on
    hidden: int = _USUAL_HIDDEN

    @property
    def name(self) -> str:
        width = "" if self.hidden == _USUAL_HIDDEN else f"/{self.hidden}-hidden"
        return f"{self.kind}/{self.model}/{self.samples}x{self.window_s:g}s{width}"


def _network(setting: Setting, channels: tuple[str, ...], shape: tuple[int, ...]) -> nn.Module:
    count, features = shape
    front: list[nn.Module] = []
    if setting.model == "logistic":
        return nn.Flatten()
    if setting.model == "cnn":
        # A 1-D convolution as wide as the features is a linear map that all electrodes share.
        front, features = [nn.Linear(features, 1), nn.ReLU()], 1
    elif setting.model == "graphconv":
        front, features = [GraphConv(channels, features, _GRAPH_WIDTH), nn.ReLU()], _GRAPH_WIDTH
    dropout = nn.Dropout(_RAW_DROPOUT if setting.samples in _RAW_SAMPLES else _DROPOUT)
    return nn.Sequential(*front, nn.Flatten(), nn.Linear(count * features, setting.hidden), nn.ReLU(), dropout)


def _design(setting: Setting, channels: tuple[str, ...], effort: Effort) -> Design:
    return Design(
        PREPROCESSING,
        Input(KINDS[setting.kind], channels),
        setting.window_s,
        partial(_network, setting, channels),
        effort.epochs_of(_MOST_EPOCHS),
        _LEARNING_RATE,
        _BATCH,
        scaling=None if setting.kind == "raw" else z_scores,
        patience=_PATIENCE,
        validation_share=0.1,
    )


def deployed(channels: tuple[str, ...], effort: Effort) -> Design:
    return _design(Setting("psd", "mlp", 1, max(_SAMPLES)), channels, effort)


def draw(labels: np.ndarray, samples: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rows to train, to validate and to test on. Validation takes at most half of what training leaves of a person."""
    parts = []
    for person in np.unique(labels):
        rows = rng.permutation(np.flatnonzero(labels == person))
        parts.append(np.split(rows, [samples, samples + min(_VALIDATION_WINDOWS, (len(rows) - samples) // 2)]))
    trained, validated, tested = map(np.concatenate, zip(*parts, strict=True))
    return trained, validated, tested


def _one_task(study: Study) -> list[str]:
    """The paper's people all watch music videos, so DEAP's affective states are one task."""
    return study.states if set(study.states) <= set(deap.STATES) else [study.longest_state]


def _measure(study: Study, windows_of: Callable[[float], Windows], setting: Setting) -> Row:
    """Monte Carlo: a few random windows of each person to train on, some to stop early by, and the rest to test on."""
    windows, design = windows_of(setting.window_s), _design(setting, study.channels, study.effort)
    labels, enrolment_s = windows.labels, setting.samples * setting.window_s
    if np.bincount(labels).min() < setting.samples + 2:
        raise Skip(f"someone has hardly more than {enrolment_s:g} s")
    inputs, rng = design.input(windows.signal), np.random.default_rng(0)
    splits, ours = [], []
    for seed in range(min(_DRAWS, study.effort.folds or _DRAWS)):
        trained, validated, tested = draw(labels, setting.samples, rng)
        fitted = fit(design, inputs[trained], labels[trained], seed, (inputs[validated], labels[validated]))
        splits.append((trained, tested))
        ours.append(fitted.predict(inputs[tested]))
    plain = baseline_predictions(windows, PREPROCESSING, splits)
    return accuracy_row([labels[tested] for _, tested in splits], ours, plain) | {"enrolment_s": enrolment_s}


def _grid() -> Iterator[Setting]:
    sizes = [*product(_WINDOWS_S, _SAMPLES), *_THREE_SECONDS]
    main = product(KINDS, MODELS, sizes, _HIDDEN)
    raw = product(["raw"], MODELS, product([_RAW_WINDOW_S], _RAW_SAMPLES), _RAW_HIDDEN)
    for kind, model, (window_s, samples), hidden in (*main, *raw):
        if model != "logistic" or hidden == _USUAL_HIDDEN:
            yield Setting(kind, model, window_s, samples, hidden)


def experiments(study: Study) -> Iterator[Experiment]:
    @lru_cache(maxsize=1)
    def windows_of(states: tuple[str, ...], window_s: float) -> Windows:
        return study.known().only(states).prepared(PREPROCESSING).windows(window_s)

    in_one_task = partial(windows_of, tuple(_one_task(study)))
    for setting in _grid():
        run = partial(_measure, study, in_one_task, setting)
        yield Experiment(setting.name, run, setting.name in _QUICK, _PAPER_PCT.get(setting.name))
    headline = Setting("psd", "mlp", 0.25, 4)
    for name, states in ({f"state-{state}": [state] for state in study.states} | {"all-states": study.states}).items():
        run = partial(_measure, study, partial(windows_of, tuple(states)), headline)
        yield Experiment(f"{headline.name}/{name}", run)
    design = deployed(study.channels, study.effort)
    yield Experiment("unseen-people/psd/mlp", partial(on_unseen_people, study, design), True)
