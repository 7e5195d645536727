"""Wilaiprasitporn et al. 2020: a CNN over a mesh of electrodes, then a recurrent network over ten seconds."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import torch
from torch import nn

from eegauthd.features.connectivity import coherence
from eegauthd.features.inputs import Input
from eegauthd.features.mesh import SIDE
from eegauthd.features.preprocessing import Preprocessing
from eegauthd.features.univariate import density, log_power
from eegauthd.lab.papers import classic
from eegauthd.lab.papers.cascade import cascade, few_frames, shuffled_seconds
from eegauthd.lab.papers.experiments import Classify, Experiment, Row, accuracy, on_unseen_people
from eegauthd.lab.papers.li import evenly_spread
from eegauthd.lab.papers.networks import Design, Fitted, Refit, fit
from eegauthd.lab.papers.study import Effort, Study
from eegauthd.recordings import deap

QUICK = Effort(folds=2, epochs=3, width=1 / 16, person_s=360)
BANDS_HZ = {"theta": (4, 8), "alpha": (8, 15), "beta": (15, 32), "gamma": (32, 40)}
# The text lists only the first set. The others are chosen by their names.
SETS = {
    "frontal": ("F3", "F4", "Fz", "F7", "F8"),
    "central-parietal": ("C3", "C4", "Cz", "P3", "P4"),
    "temporal": ("T7", "T8", "CP5", "CP6", "FC5"),
    "occipital-parietal": ("O1", "O2", "Oz", "PO3", "PO4"),
    "frontal-parietal": ("Fz", "F3", "F4", "P3", "P4"),
}
NETWORKS: dict[str, type[nn.GRU | nn.LSTM]] = {"cnn-gru": nn.GRU, "cnn-lstm": nn.LSTM}

# From section III of the paper.
_ALL_HZ = (4, 40)
_WINDOW_S, _FOLDS = 10, 10
_STATE_S = 300  # five trials of a minute
_FILTERS, _UNITS = (128, 64, 32), (32, 16)
_LEARNING_RATE = 3e-3
# Ours. The paper's batch of 256 windows would make an epoch a single step, and it gives no number of epochs.
_BATCH, _EPOCHS = 16, 200
_REFIT = Refit(steps=400, epochs=10, thin=shuffled_seconds)
_REFIT_ON_FEW = replace(_REFIT, steps=1200)  # Up to `_FEW` electrodes, the loss falls a third as fast.
_FEW = 8
_RMSPROP = partial(torch.optim.RMSprop, alpha=0.9)  # with the decay that Keras uses
_CONVERGED_LOSS = 0.5
_MOST_COHERENCY = 0.999  # keeps Fisher's z finite

# Tables V to IX, for CNN-GRU, CNN-LSTM and the SVM.
_PAPER_PCT = {
    "all-states": (99.90, 99.90, 33.02),
    "state-LL": (99.90, 99.79, 33.02),
    "state-LH": (99.71, 100.0, 36.38),
    "state-HL": (99.86, 99.86, 36.25),
    "state-HH": (99.87, 99.74, 33.59),
    "theta": (99.69, 99.69, 98.54),
    "alpha": (99.58, 99.69, 98.75),
    "beta": (99.90, 99.86, 87.50),
    "gamma": (100.0, 99.74, 33.54),
    "frontal-electrodes": (99.17, 98.23),
    "1-convolutions": (100.0, 99.69),
    "2-convolutions": (99.90, 99.69),
    "16-and-8-units": (97.29, 89.58),
    "64-and-32-units": (99.90, 99.79),
}
_COMPARED = (*NETWORKS, "svm")
_MAHALANOBIS_PCT = {"mahalanobis-psd": 47.09, "mahalanobis-coherence": 47.81}


def _preprocessing(band_hz: tuple[int, int]) -> Preprocessing:
    return Preprocessing(rate_hz=deap.RATE_HZ, band_hz=band_hz, average_reference=True)


def _usual(channels: tuple[str, ...]) -> tuple[str, ...]:
    """DEAP's 32 electrodes where the recordings have them, or else as many as the mesh holds."""
    if set(deap.CHANNELS) <= set(channels):
        return tuple(name for name in channels if name in deap.CHANNELS)
    return evenly_spread(channels, min(len(channels), SIDE * SIDE))


def _design(
    model: str, channels: tuple[str, ...], effort: Effort, layers: int = 3, units: tuple[int, int] = _UNITS
) -> Design:
    filters = [effort.filters(count) for count in _FILTERS[:layers]]
    return Design(
        _preprocessing(_ALL_HZ),
        Input("mesh", channels),
        _WINDOW_S,
        lambda _: cascade(channels, filters, NETWORKS[model], units),
        effort.epochs_of(_EPOCHS),
        _LEARNING_RATE,
        _BATCH,
        optimiser=_RMSPROP,
        anneal=True,
        thin=few_frames,
        refit=_REFIT_ON_FEW if len(channels) <= _FEW else _REFIT,
    )


def deployed(channels: tuple[str, ...], effort: Effort) -> Design:
    return replace(_design("cnn-gru", _usual(channels), effort), step_s=_WINDOW_S / 2)


def _without_network(model: str, signal: np.ndarray, band_hz: tuple[int, int]) -> tuple[Classify, np.ndarray]:
    """One of the paper's own baselines, and its features (n_windows, n_electrodes or n_pairs, n_bins)."""
    if model == "mahalanobis-coherence":
        first, second = np.triu_indices(signal.shape[1], 1)
        pairs = np.array([coherence(window, band_hz)[:, first, second].T for window in signal])
        return classic.mahalanobis, np.arctanh(_MOST_COHERENCY * np.sqrt(pairs))
    psd = density(signal)[..., slice(*band_hz)]
    return (classic.svm, psd) if model == "svm" else (classic.mahalanobis, log_power(psd))


def _convergence(fitted: Fitted) -> Row:
    """The paper compares how soon the training losses of the two networks fall."""
    epoch = next((k + 1 for k, loss in enumerate(fitted.losses) if loss < _CONVERGED_LOSS), None)
    seconds = epoch and round(fitted.seconds * epoch / len(fitted.losses), 1)
    return {"epochs_to_converge": epoch, "seconds_to_converge": seconds}


def _measure(
    study: Study,
    model: str,
    state: str | None = None,
    band_hz: tuple[int, int] = _ALL_HZ,
    electrodes: tuple[str, ...] = (),
    layers: int = 3,
    units: tuple[int, int] = _UNITS,
) -> Row:
    study = study.known() if state is None else study.known().only([state])
    channels, preprocessing = (
        study.require(electrodes) if electrodes else _usual(study.channels),
        _preprocessing(band_hz),
    )
    study = study.picked(channels).prepared(preprocessing)
    windows = study.changed(lambda signal: signal[:, : _STATE_S * preprocessing.rate_hz]).windows(_WINDOW_S)
    splits = study.folds(windows, _FOLDS, by_time=True)
    if model not in NETWORKS:
        return accuracy(*_without_network(model, windows.signal, band_hz), windows, preprocessing, splits)
    design, fits = _design(model, channels, study.effort, layers, units), []

    def classify(inputs: np.ndarray, labels: np.ndarray, probes: np.ndarray) -> np.ndarray:
        fits.append(fit(design, inputs, labels))
        return fits[-1].predict(probes)

    return accuracy(classify, design.input(windows.signal), windows, preprocessing, splits) | _convergence(fits[0])


def experiments(study: Study) -> Iterator[Experiment]:
    def experiment(model: str, condition: str, quick: bool = False, **settings: object) -> Experiment:
        published = dict(zip(_COMPARED, _PAPER_PCT.get(condition, ()), strict=False)) | _MAHALANOBIS_PCT
        run = partial(_measure, study, model, **settings)  # type: ignore[arg-type]
        return Experiment(f"{model}/{condition}", run, quick, published.get(model))

    for model in (*_COMPARED, *_MAHALANOBIS_PCT):
        yield experiment(model, "all-states", quick=True)
    for model, state in product(_COMPARED, study.states):
        yield experiment(model, f"state-{state}", quick=model == "svm", state=state)
    for model, (name, band_hz) in product(_COMPARED, BANDS_HZ.items()):
        yield experiment(model, name, quick=model == "svm", band_hz=band_hz)
    for model, (name, electrodes) in product(NETWORKS, SETS.items()):
        yield experiment(
            model, f"{name}-electrodes", quick=(model, name) == ("cnn-gru", "frontal"), electrodes=electrodes
        )
    for model, layers in product(NETWORKS, (1, 2)):
        yield experiment(model, f"{layers}-convolutions", layers=layers)
    for model, units in product(NETWORKS, ((16, 8), (64, 32))):
        yield experiment(model, f"{units[0]}-and-{units[1]}-units", units=units)
    yield Experiment("unseen-people/cnn-gru", partial(on_unseen_people, study, deployed(study.channels, study.effort)))
