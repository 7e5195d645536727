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
from eegauthd.features.inputs import HILBERT_STEPS_HZ, Input
from eegauthd.features.preprocessing import Preprocessing
from eegauthd.lab.evaluation.metrics import eer_pct
from eegauthd.lab.papers import baseline
from eegauthd.lab.papers.experiments import Experiment, Row, mean_and_spread, on_unseen_people
from eegauthd.lab.papers.li import evenly_spread
from eegauthd.lab.papers.networks import ADAM, DEVICE, Design, Embedder, fit, min_max, run
from eegauthd.lab.papers.study import LEAST_PEOPLE, Effort, Skip, Study
from eegauthd.recognition.network import unit

QUICK = Effort(epochs=40, seconds=60, width=0.25, person_s=240)
PREPROCESSING = Preprocessing(rate_hz=160)  # The paper neither filters nor cleans.

# From sections 2 and 3 and table 1 of the paper.
CHANNELS = ("F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2")
_RESTING = ("eyes-open", "eyes-closed")
_WINDOW_S, _FOLDS = 5, 5
_WIDE, _NARROW, _KERNEL, _HIDDEN, _EMBEDDING = 512, 256, 5, 256, 128
_DROPOUT, _DROPOUT_AFTER = 0.7, 3  # the second dropout follows this many dilated layers
_EPOCHS, _LEARNING_RATE, _WEIGHT_DECAY, _WINDOWS_A_PERSON = 500, 1e-4, 1e-3, 10
_BAND_BINS = 10  # of an ablation
_PAPER_EER_PCT = 14.63
# Ours. As in the paper, the dilations grow until the last layer sees all five seconds: here 49 of 50 steps.
_DILATIONS = (1, 1, 1, 2, 3, 4)
_BATCH, _MOST_LEARNING_RATE = 40, 1e-3
_GRADIENT_STEPS, _EXPLAINED_WINDOWS, _PERPLEXITY = 32, 8, 30


def pooled_dropout(rate: float, pool: int) -> float:
    """The rate whose noise on a mean of `pool` samples equals that of `rate` on each sample.

    Dropout at the rate p multiplies by noise of variance p / (1 - p), and the mean divides that by `pool`.
    """
    variance = rate / (1 - rate) / pool
    return variance / (1 + variance)


def _network(effort: Effort, shape: tuple[int, ...]) -> nn.Module:
    """Stacked spectra (n_windows, n_series, n_steps) to embeddings (n_windows, 128)."""
    wide, narrow = effort.filters(_WIDE), effort.filters(_NARROW)
    layers = [
        nn.Dropout(pooled_dropout(_DROPOUT, PREPROCESSING.rate_hz // HILBERT_STEPS_HZ)),
        nn.Conv1d(shape[0], wide, _KERNEL, padding=_KERNEL // 2),
        nn.BatchNorm1d(wide),
        nn.PReLU(wide),
    ]
    for number, dilation in enumerate(_DILATIONS, start=1):
        convolution = nn.Conv1d(wide if number == 1 else narrow, narrow, _KERNEL, dilation=dilation)
        layers += [convolution, nn.BatchNorm1d(narrow), nn.PReLU(narrow)]
        if number == _DROPOUT_AFTER:
            layers.append(nn.Dropout(_DROPOUT))
    head = nn.Linear(narrow, _HIDDEN), nn.PReLU(_HIDDEN), nn.Linear(_HIDDEN, _EMBEDDING)
    return nn.Sequential(*layers, nn.AdaptiveAvgPool1d(1), nn.Flatten(), *head)


def deployed(channels: tuple[str, ...], effort: Effort) -> Design:
    used = CHANNELS if set(CHANNELS) <= set(channels) else evenly_spread(channels, min(len(CHANNELS), len(channels)))
    epochs = effort.epochs_of(_EPOCHS)
    return Design(
        PREPROCESSING,
        Input("hilbert-10hz", used, rate_hz=PREPROCESSING.rate_hz),
        _WINDOW_S,
        partial(_network, effort),
        epochs,
        min(_MOST_LEARNING_RATE, _LEARNING_RATE * _EPOCHS / epochs),  # A shorter training needs larger steps.
        _BATCH,
        scaling=min_max,
        optimiser=partial(ADAM, weight_decay=_WEIGHT_DECAY),
        anneal=epochs < _EPOCHS,
        rows_a_person=_WINDOWS_A_PERSON,
        metric=True,
    )


def importance(embedder: Embedder, inputs: np.ndarray) -> np.ndarray:
    """Integrated gradients (Sundararajan et al. 2017), from silence, of each embedding's length along itself.

    They have the shape of the inputs.
    """
    from captum.attr import IntegratedGradients

    x = torch.from_numpy(inputs).to(DEVICE)
    direction = torch.from_numpy(unit(run(embedder, inputs))).to(DEVICE)
    method = IntegratedGradients(lambda batch, along: (embedder(batch) * along).sum(1))
    at_once = max(2 * _GRADIENT_STEPS, len(x))
    found = method.attribute(
        x, additional_forward_args=(direction,), n_steps=_GRADIENT_STEPS, internal_batch_size=at_once
    )
    return found.detach().cpu().numpy()


@dataclass(frozen=True)
class _Fold:
    """A network, and the windows of the people that it did not see."""

    embedder: Embedder
    inputs: np.ndarray  # (n_windows, n_series, n_steps)
    labels: np.ndarray  # (n_windows,)
    baseline_pct: float  # the EER of the cosine of their log band powers


def _eer_of_pairs(embeddings: np.ndarray, labels: np.ndarray) -> float:
    """In percent, from the cosine of every pair of (n_windows, n_dimensions), as the paper does."""
    first, second = np.triu_indices(len(embeddings), 1)
    cosines, same = (unit(embeddings) @ unit(embeddings).T)[first, second], labels[first] == labels[second]
    return eer_pct(cosines[same], cosines[~same])


def _folds(study: Study, design: Design) -> list[_Fold]:
    study = study.known()
    if len(study.people_in(_RESTING)) >= min(len(study.people), LEAST_PEOPLE * _FOLDS):
        study = study.only(_RESTING)
    windows = study.picked(design.input.channels).prepared(PREPROCESSING).windows(_WINDOW_S)
    count = min(_FOLDS, windows.people // LEAST_PEOPLE)
    if count < 2:
        raise Skip(f"it needs {LEAST_PEOPLE} people to learn from and {LEAST_PEOPLE} others")
    inputs, labels = design.input(windows.signal), windows.labels
    powers = baseline.log_psd(windows.signal, PREPROCESSING.rate_hz, None)
    folds = []
    for unseen in [labels % count == k for k in range(count)][: study.effort.folds]:
        embedder = fit(design, inputs[~unseen], labels[~unseen]).embedder
        plain = _eer_of_pairs(baseline.z_scores(powers[unseen], powers[~unseen]), labels[unseen])
        folds.append(_Fold(embedder, inputs[unseen], labels[unseen], plain))
    return folds


def _pairs(folds: list[_Fold], band: int | None = None) -> Row:
    """`band` keeps that stretch of 10 Hz and zeroes the rest."""
    rates = []
    for fold in folds:
        kept = 1 if band is None else (np.arange(fold.inputs.shape[1]) % BINS // _BAND_BINS == band)[:, None]
        rates.append(_eer_of_pairs(run(fold.embedder, (fold.inputs * kept).astype(np.float32)), fold.labels))
    row = {"people": sum(len(set(fold.labels)) for fold in folds), **mean_and_spread("eer_pct", rates)}
    if band is None:
        row["baseline_pct"] = round(float(np.mean([fold.baseline_pct for fold in folds])), 2)
    return row


def _interpretation(folds: list[_Fold], channels: tuple[str, ...]) -> Row:
    fold = folds[0]
    explained = fold.inputs[:: max(1, len(fold.inputs) // _EXPLAINED_WINDOWS)]
    weight = np.abs(importance(fold.embedder, explained)).sum(axis=(0, 2))
    weight = (weight / weight.sum()).reshape(len(channels), -1, _BAND_BINS).sum(axis=2).astype(float)
    embeddings = unit(run(fold.embedder, fold.inputs))
    points = TSNE(perplexity=min(_PERPLEXITY, (len(embeddings) - 1) / 3), random_state=0).fit_transform(embeddings)
    return _pairs(folds[:1]) | {
        "importance_by_channel": dict(zip(channels, weight.sum(axis=1).round(3).tolist(), strict=True)),
        "importance_by_10_hz": weight.sum(axis=0).round(3).tolist(),
        "tsne_silhouette": round(float(silhouette_score(points, fold.labels)), 3),
        "tsne": [
            [int(k), round(float(x), 2), round(float(y), 2)] for k, (x, y) in zip(fold.labels, points, strict=True)
        ],
    }


def experiments(study: Study) -> Iterator[Experiment]:
    design = deployed(study.channels, study.effort)
    folds = cache(partial(_folds, study, design))

    def ablated(band: int) -> Row:
        return _pairs(folds(), band)

    yield Experiment("leave-people-out", lambda: _pairs(folds()), True, _PAPER_EER_PCT)
    for band in range(BINS // _BAND_BINS):
        yield Experiment(f"only-{_BAND_BINS * band}-to-{_BAND_BINS * (band + 1)}-hz", partial(ablated, band), True)
    yield Experiment("integrated-gradients-and-tsne", lambda: _interpretation(folds(), design.input.channels), True)
    yield Experiment("unseen-people/dilated-cnn", partial(on_unseen_people, study, design))
