"""Svetlakov et al. 2022: Hilbert spectra, dilated convolutions and metric learning, measured on unseen people."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import torch
from sklearn.manifold import TSNE
from sklearn.metrics import silhouette_score
from torch import nn

from eegauthd.features.hilbert import BINS
from eegauthd.features.inputs import Input
from eegauthd.lab.experiments import Experiment, Row, on_unseen_people
from eegauthd.lab.methods.li import evenly_spread
from eegauthd.lab.metrics import eer_pct
from eegauthd.lab.networks import DEVICE, Design, Embedder, fit, run
from eegauthd.lab.study import Effort, Skip, Study
from eegauthd.recognition.network import unit

CHANNELS = ("F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2")
# As in the paper, the last layer sees all five seconds: here 157 of 160 steps.
_DILATIONS = (1, 1, 3, 6, 14, 14)
_FOLDS = 5


def _network(effort: Effort, shape: tuple[int, ...]) -> nn.Module:
    wide, narrow = effort.filters(512), effort.filters(256)
    # A much narrower network cannot learn through so much dropout.
    dropout = nn.Dropout(0.7) if effort.width >= 0.5 else nn.Identity()
    layers = [dropout, nn.Conv1d(shape[0], wide, 5, padding=2), nn.BatchNorm1d(wide), nn.PReLU(wide)]
    for k, dilation in enumerate(_DILATIONS):
        layers += [
            nn.Conv1d(narrow if k else wide, narrow, 5, dilation=dilation),
            nn.BatchNorm1d(narrow),
            nn.PReLU(narrow),
        ]
        layers += [dropout] if k == 2 else []
    head = nn.Linear(narrow, 256), nn.PReLU(256), nn.Linear(256, 128)
    return nn.Sequential(*layers, nn.AdaptiveAvgPool1d(1), nn.Flatten(), *head)


def deployed(channels: tuple[str, ...], effort: Effort) -> Design:
    used = CHANNELS if set(CHANNELS) <= set(channels) else evenly_spread(channels, min(len(CHANNELS), len(channels)))
    epochs = effort.epochs_of(500)
    # A shorter training needs larger steps to get as far.
    rate = min(1e-3, 1e-4 * (500 / epochs) ** 1.5)
    adam = partial(torch.optim.Adam, weight_decay=1e-3)
    return Design(Input("hilbert", used), 5, partial(_network, effort), epochs, rate, 40, optimiser=adam, metric=True)


def importance(embedder: Embedder, inputs: np.ndarray) -> np.ndarray:
    """Integrated gradients, from silence, of each embedding's length along itself. Shaped as the inputs."""
    from captum.attr import IntegratedGradients

    x = torch.from_numpy(inputs).to(DEVICE)
    direction = torch.from_numpy(unit(run(embedder, inputs))).to(DEVICE)
    method = IntegratedGradients(lambda batch, along: (embedder(batch) * along).sum(1))
    found = method.attribute(x, additional_forward_args=(direction,), n_steps=32, internal_batch_size=max(64, len(x)))
    return found.detach().cpu().numpy()


@dataclass(frozen=True)
class _Fold:
    embedder: Embedder
    inputs: np.ndarray  # of the people that it did not see
    labels: np.ndarray


def _folds(study: Study) -> list[_Fold]:
    study = study.known()
    resting = {"eyes-open", "eyes-closed"}
    if len({run.identity for run in study.runs if run.state in resting}) >= 2 * _FOLDS:
        study = study.only(resting)
    design, windows = deployed(study.channels, study.effort), study.windows(5)
    if windows.people < 4:
        raise Skip("it needs two people to learn from and two others")
    inputs, labels = design.input(windows.signal, study.channels), windows.labels
    count = max(2, min(_FOLDS, windows.people // 3))
    held = [labels % count == k for k in range(count)][: study.effort.folds and max(2, study.effort.folds)]
    return [_Fold(fit(design, inputs[~rows], labels[~rows]).embedder, inputs[rows], labels[rows]) for rows in held]


def _pairs(folds: list[_Fold], band: int | None = None) -> Row:
    """Every pair of epochs of the unseen people, as the paper does. `band` keeps 10 Hz and zeroes the rest."""
    rates = []
    for fold in folds:
        kept = 1 if band is None else (np.arange(fold.inputs.shape[1]) % BINS // 10 == band)[:, None]
        embeddings = unit(run(fold.embedder, (fold.inputs * kept).astype(np.float32)))
        a, b = np.triu_indices(len(embeddings), 1)
        cosines, same = (embeddings @ embeddings.T)[a, b], fold.labels[a] == fold.labels[b]
        rates.append(eer_pct(cosines[same], cosines[~same]))
    people = sum(len(set(fold.labels)) for fold in folds)
    return {"people": people, "eer_pct": round(float(np.mean(rates)), 2), "folds": len(folds)}


def _interpretation(folds: list[_Fold], channels: tuple[str, ...]) -> Row:
    fold = folds[0]
    weight = np.abs(importance(fold.embedder, fold.inputs[:: max(1, len(fold.inputs) // 8)])).sum(axis=(0, 2))
    weight = (weight / weight.sum()).reshape(len(channels), BINS // 10, 10).sum(axis=2).astype(float)
    embeddings = unit(run(fold.embedder, fold.inputs))
    points = TSNE(perplexity=min(30, (len(embeddings) - 1) / 3), random_state=0).fit_transform(embeddings)
    return _pairs(folds[:1]) | {
        "importance_by_channel": dict(zip(channels, weight.sum(axis=1).round(3).tolist(), strict=True)),
        "importance_by_10_hz": weight.sum(axis=0).round(3).tolist(),
        "tsne_silhouette": round(float(silhouette_score(points, fold.labels)), 3),
        "tsne": [
            [int(k), round(float(x), 2), round(float(y), 2)] for k, (x, y) in zip(fold.labels, points, strict=True)
        ],
    }


def experiments(study: Study) -> Iterator[Experiment]:
    folds, design = cache(partial(_folds, study)), deployed(study.channels, study.effort)

    def ablated(band: int) -> Row:
        return _pairs(folds(), band)

    yield Experiment("leave-people-out", lambda: _pairs(folds()), True)
    for band in range(5):
        yield Experiment(f"only-{10 * band}-to-{10 * band + 10}-hz", partial(ablated, band), True)
    yield Experiment("integrated-gradients-and-tsne", lambda: _interpretation(folds(), design.input.channels), True)
    yield Experiment("unseen-people/dilated-cnn", partial(on_unseen_people, study, design))
