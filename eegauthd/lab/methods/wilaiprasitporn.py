"""Wilaiprasitporn et al. 2020: a CNN over a mesh of electrodes, then a recurrent network over ten seconds."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise, product

import numpy as np
import torch
from scipy.signal import butter, sosfiltfilt
from torch import Tensor, nn

from eegauthd.dsp.resample import RATE_HZ
from eegauthd.features.connectivity import coherence
from eegauthd.features.inputs import Input
from eegauthd.features.mesh import SIDE
from eegauthd.features.univariate import density
from eegauthd.lab import deap
from eegauthd.lab.experiments import Experiment, Row, accuracy, on_unseen_people
from eegauthd.lab.methods import classic
from eegauthd.lab.networks import Design, fit, run
from eegauthd.lab.study import Effort, Study

BANDS_HZ = {"theta": (4, 8), "alpha": (8, 15), "beta": (15, 32), "gamma": (32, 40)}
SETS = {
    "frontal": ("F3", "F4", "Fz", "F7", "F8"),
    "central-parietal": ("C3", "C4", "Cz", "P3", "P4"),
    "temporal": ("T7", "T8", "CP5", "CP6", "FC5"),
    "occipital-parietal": ("O1", "O2", "Oz", "PO3", "PO4"),
    "frontal-parietal": ("Fz", "F3", "F4", "P3", "P4"),
}
NETWORKS = ("cnn-gru", "cnn-lstm")
_ALL_HZ = (4, 40)
_FILTERS, _UNITS = (128, 64, 32), (32, 16)
_CONVERGED_LOSS = 0.5


class Cascade(nn.Module):
    def __init__(self, model: str, filters: list[int], units: tuple[int, int]) -> None:
        super().__init__()
        stages = [
            (nn.Conv2d(before, after, 3, padding=1), nn.ReLU(), nn.BatchNorm2d(after), nn.Dropout(0.3))
            for before, after in pairwise([RATE_HZ, *filters])
        ]
        dense = nn.Flatten(), nn.Linear(filters[-1] * SIDE * SIDE, 128), nn.BatchNorm1d(128), nn.ReLU(), nn.Dropout(0.3)
        self.each_second = nn.Sequential(*(layer for stage in stages for layer in stage), *dense)
        cell = nn.GRU if model == "cnn-gru" else nn.LSTM
        self.first, self.second = cell(128, units[0]), cell(*units)
        self.between = nn.Dropout(0.3)

    def forward(self, meshes: Tensor) -> Tensor:
        seconds = self.each_second(meshes.flatten(0, 1)).reshape(-1, meshes.shape[1], 128).transpose(0, 1)
        return self.second(self.between(self.first(seconds)[0]))[0][-1]


def _usual(channels: tuple[str, ...]) -> tuple[str, ...]:
    """DEAP's 32 electrodes where the recordings have them."""
    return tuple(c for c in channels if c in deap.CHANNELS) if set(deap.CHANNELS) <= set(channels) else channels[:81]


def _design(
    model: str, channels: tuple[str, ...], effort: Effort, layers: int = 3, units: tuple[int, int] = _UNITS
) -> Design:
    filters = [effort.filters(count) for count in _FILTERS[:layers]]
    rmsprop = partial(torch.optim.RMSprop, alpha=0.9)
    return Design(
        Input("mesh", channels),
        10,
        lambda _: Cascade(model, filters, units),
        min(200, 4 * effort.epochs_of(200)),  # An epoch of ten-second windows is only a few steps.
        3e-3,
        16,
        optimiser=rmsprop,
    )


def deployed(channels: tuple[str, ...], effort: Effort) -> Design:
    return replace(_design("cnn-gru", _usual(channels), effort), step_s=5)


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
    channels = study.require(electrodes) if electrodes else _usual(study.channels)
    sections = butter(4, band_hz, "bandpass", fs=RATE_HZ, output="sos")
    study = study.changed(lambda signal: sosfiltfilt(sections, signal - signal.mean(axis=0)).astype(np.float32))
    windows = study.windows(10)
    splits = study.folds(windows, 10, by_time=True)
    signal = windows.signal[:, [study.channels.index(name) for name in channels]]
    if model == "svm":
        return accuracy(classic.svm, density(signal)[..., slice(*band_hz)], windows, splits)
    if model == "mahalanobis-psd":
        return accuracy(classic.mahalanobis, np.log(density(signal)[..., slice(*band_hz)] + 1e-9), windows, splits)
    if model == "mahalanobis-coherence":
        first, second = np.triu_indices(len(channels), 1)
        pairs = np.array([coherence(window, band_hz)[:, first, second].T for window in signal])
        return accuracy(classic.mahalanobis, np.arctanh(0.999 * np.sqrt(pairs)), windows, splits)
    design, fits = _design(model, channels, study.effort, layers, units), []

    def classify(inputs: np.ndarray, labels: np.ndarray, probes: np.ndarray) -> np.ndarray:
        fits.append(fit(design, inputs, labels))
        return run(fits[-1].classifier, probes).argmax(axis=1)

    row = accuracy(classify, design.input(signal, channels), windows, splits)
    epoch = next((k + 1 for k, loss in enumerate(fits[0].losses) if loss < _CONVERGED_LOSS), None)
    seconds = epoch and round(fits[0].seconds * epoch / len(fits[0].losses), 1)
    return row | {"epochs_to_converge": epoch, "seconds_to_converge": seconds}


def experiments(study: Study) -> Iterator[Experiment]:
    compared = (*NETWORKS, "svm")
    for model in (*compared, "mahalanobis-psd", "mahalanobis-coherence"):
        yield Experiment(f"{model}/all-states", partial(_measure, study, model), True)
    for model, state in product(compared, study.states):
        yield Experiment(f"{model}/state-{state}", partial(_measure, study, model, state), model == "svm")
    for model, (name, band_hz) in product(compared, BANDS_HZ.items()):
        yield Experiment(f"{model}/{name}", partial(_measure, study, model, band_hz=band_hz), model == "svm")
    for model, (name, electrodes) in product(NETWORKS, SETS.items()):
        yield Experiment(f"{model}/{name}-electrodes", partial(_measure, study, model, electrodes=electrodes))
    for model, layers in product(NETWORKS, (1, 2)):
        yield Experiment(f"{model}/{layers}-convolutions", partial(_measure, study, model, layers=layers))
    for model, units in product(NETWORKS, ((16, 8), (64, 32))):
        yield Experiment(f"{model}/{units[0]}-and-{units[1]}-units", partial(_measure, study, model, units=units))
    yield Experiment("unseen-people/cnn-gru", partial(on_unseen_people, study, deployed(study.channels, study.effort)))
