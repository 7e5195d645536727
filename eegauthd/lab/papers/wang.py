"""Wang et al. 2021: channel density, spline augmentation and stability across mental states."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import product

import numpy as np
import torch
from torch import nn

from eegauthd.features.inputs import Input
from eegauthd.features.preprocessing import Preprocessing
from eegauthd.headsets.electrodes import in_order
from eegauthd.headsets.profiles import profile
from eegauthd.lab.papers import classic, faster, states
from eegauthd.lab.papers import experiments as shared
from eegauthd.lab.papers.experiments import Classify, Experiment, Row, Split
from eegauthd.lab.papers.networks import Design, z_scores
from eegauthd.lab.papers.study import Effort, Skip, Study

QUICK = Effort(folds=1, epochs=30, width=0.25, person_s=120)
PREPROCESSING = Preprocessing(rate_hz=160, band_hz=(0.5, 42))
HEADSETS = {"all": None, "quick30": "cgx-quick30", "quick20": "cgx-quick20", "epoc": "emotiv-epoc"}
# The paper draws its regions and does not list them. These go by the electrodes' names.
REGIONS = {
    "frontal": r"(Fp|AF|F)[\dz]+",
    "central": r"(FC|C|CP)[\dz]+",
    "parietal-occipital": r"(P|PO|O|I)[\dz]+",
    "temporal": r"(FT|T|TP)\d+",
}
_KINDS = ("cor", "psi", "uni", "raw", "uni+mahalanobis")
_VARIANTS = ("", "+laplacian", "+augmented", "+augmented+laplacian")

# From section 4.4 of the paper.
_FILTERS, _KERNEL, _DENSE, _DROPOUT = (32, 64), 4, 128, 0.25
_WINDOW_S, _LEARNING_RATE, _BATCH, _VALIDATION_SHARE = 1, 5e-4, 100, 0.1
# From sections 5.1 and 5.2: the points that augmentation adds to correlation across states.
_PAPER_GAIN_PCT = {
    "+augmented": {"epoc": 6.0, "quick20": 7.0, "quick30": 5.0},
    "+augmented+laplacian": {"epoc": 18.0, "quick20": 21.0, "quick30": 22.0},
}
# Ours.
_MOST_EPOCHS, _PATIENCE = 200, 5
_MRMR_SHARES = (0.05, 0.1, 0.25, 0.5)
_LEAST_CHANNELS = 4
_QUICK = {
    "all/cor/mixed-states",
    "epoc/psi/mixed-states",
    "epoc/uni+mahalanobis/mixed-states",
    "epoc/cor/across-states",
    "epoc+laplacian/cor/across-states",
    "epoc+augmented/cor/across-states",
    "epoc+augmented+laplacian/cor/across-states",
}


@dataclass(frozen=True)
class Setting:
    electrodes: str  # a key of HEADSETS or of REGIONS
    variant: str
    kind: str
    condition: str
    share: float = 1  # of the features that MRMR keeps for the Mahalanobis classifier

    @property
    def name(self) -> str:
        last = self.condition if self.share == 1 else f"top-{self.share:.0%}-by-mrmr"
        return f"{self.electrodes}{self.variant}/{self.kind}/{last}"

    @property
    def versus(self) -> str | None:
        """The paper tests augmentation against its absence, and a headset against all electrodes."""
        if "+augmented" in self.variant:
            return replace(self, variant=self.variant.replace("+augmented", "")).name
        return None if self.variant or self.electrodes == "all" else replace(self, electrodes="all").name


def usability(people: int, accuracy_pct: float, training_s: float, channels: int, probe_s: float) -> float:
    """Yang and Deravi's N x CRR / (T_train + K x T_test), in 1/s, as the paper cites it."""
    return people * accuracy_pct / 100 / (training_s + channels * probe_s)


def _cnn(effort: Effort, shape: tuple[int, ...]) -> nn.Module:
    """Matrices (n_windows, height, width) to (n_windows, 128)."""
    layers: list[nn.Module] = [nn.Unflatten(1, (1, shape[0]))]
    depth, (height, width) = 1, shape
    for filters in map(effort.filters, _FILTERS):
        # Padded, since the smallest inputs would not survive two bare kernels. ReLU costs less after the pooling.
        convolution = nn.Conv2d(depth, filters, _KERNEL, padding=_KERNEL // 2)
        layers += [nn.BatchNorm2d(depth), convolution, nn.MaxPool2d(2), nn.ReLU(), nn.Dropout(_DROPOUT)]
        depth, height, width = filters, (height + 1) // 2, (width + 1) // 2
    flat = depth * height * width
    layers += [nn.Flatten(), nn.BatchNorm1d(flat), nn.Linear(flat, _DENSE), nn.ReLU(), nn.Dropout(_DROPOUT)]
    return nn.Sequential(*layers).to(memory_format=torch.channels_last)  # type: ignore[call-overload]


def _design(source: Input, effort: Effort) -> Design:
    return Design(
        PREPROCESSING,
        source,
        _WINDOW_S,
        partial(_cnn, effort),
        effort.epochs_of(_MOST_EPOCHS),
        _LEARNING_RATE,
        _BATCH,
        scaling=z_scores if source.kind == "uni" else None,
        patience=_PATIENCE,
        validation_share=_VALIDATION_SHARE,
    )


def _cap() -> tuple[str, ...]:
    return in_order(profile("cap-64").channels)


def deployed(channels: tuple[str, ...], effort: Effort) -> Design:
    sparse = len(channels) < len(_cap())
    return _design(Input("cor", channels, _cap() if sparse else (), sparse, PREPROCESSING.rate_hz), effort)


def _selected_mahalanobis(share: float) -> Classify:
    def classify(inputs: np.ndarray, labels: np.ndarray, probes: np.ndarray) -> np.ndarray:
        inputs, probes = (x.reshape(len(x), -1) for x in (inputs, probes))
        count = max(1, round(share * inputs.shape[1]))
        kept = classic.mrmr(inputs, labels, count) if share < 1 else list(range(count))
        return classic.mahalanobis(inputs[:, None, kept], labels, probes[:, None, kept])

    return classify


def _channels(study: Study, electrodes: str) -> tuple[str, ...]:
    if electrodes in HEADSETS:
        device = HEADSETS[electrodes]
        return study.require(profile(device).channels) if device else study.channels
    channels = tuple(name for name in study.channels if re.fullmatch(REGIONS[electrodes], name))
    if len(channels) < _LEAST_CHANNELS:
        raise Skip(f"the recordings have fewer than {_LEAST_CHANNELS} {electrodes} electrodes")
    return channels


def _cleaned(study: Study, electrodes: str) -> Study:
    """A headset is cleaned from its own electrodes, so that nothing of the others leaks in."""
    worn = study.known().picked(_channels(study, electrodes)).prepared(PREPROCESSING)
    return worn.changed(lambda signal: faster.clean(signal, worn.channels, PREPROCESSING.rate_hz).signal)


def _measure(cleaned: Callable[[str], Study], setting: Setting) -> Row:
    study = states.eligible(cleaned(setting.electrodes), setting.condition)
    kind, _, classifier = setting.kind.partition("+")
    sites = _cap() if "+augmented" in setting.variant else ()
    source = Input(kind, study.channels, sites, "+laplacian" in setting.variant, PREPROCESSING.rate_hz)
    classify = _selected_mahalanobis(setting.share) if classifier else shared.by_network(_design(source, study.effort))
    windows = study.windows(_WINDOW_S)
    inputs = source(windows.signal)
    training_s: list[float] = []

    def predict(splits: Sequence[Split]) -> tuple[list[np.ndarray], list[np.ndarray]]:
        training_s.extend(_WINDOW_S * len(trained) / windows[trained].people for trained, _ in splits)
        ours = shared.predictions(classify, inputs, windows.labels, splits)
        return ours, shared.baseline_predictions(windows, PREPROCESSING, splits)

    row = states.measure(study, windows, setting.condition, predict)
    score = usability(row["people"], row["accuracy_pct"], float(np.mean(training_s)), len(study.channels), _WINDOW_S)
    return row | {"usability": round(score, 3)}


def _settings(study: Study) -> Iterator[Setting]:
    for setting in (Setting(*cell) for cell in product(HEADSETS, _VARIANTS, _KINDS, states.CONDITIONS)):
        dense = setting.electrodes == "all" and len(study.channels) >= len(_cap())
        plain_only = "+" in setting.kind or setting.condition == "within-state"  # as in the paper
        if not (dense and "+augmented" in setting.variant) and not (setting.variant and plain_only):
            yield setting
    for region, condition in product(REGIONS, ("mixed-states", "across-states")):
        yield Setting(region, "", "cor", condition)
    for share in _MRMR_SHARES:
        yield Setting("all", "", "uni+mahalanobis", "mixed-states", share)


def experiments(study: Study) -> Iterator[Experiment]:
    cleaned = lru_cache(maxsize=1)(partial(_cleaned, study))
    for setting in _settings(study):
        headline = (setting.kind, setting.condition) == ("cor", "across-states")
        gain = _PAPER_GAIN_PCT.get(setting.variant, {}).get(setting.electrodes) if headline else None
        run = partial(_measure, cleaned, setting)
        yield Experiment(setting.name, run, setting.name in _QUICK, versus=setting.versus, paper_gain_pct=gain)
    design = deployed(study.channels, study.effort)
    yield Experiment("unseen-people/cor", partial(shared.on_unseen_people, study, design), True)
