"""The kinds of experiment that the papers share, and the rows in which they report."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from eegauthd.features.preprocessing import Preprocessing
from eegauthd.lab.evaluation.metrics import eer_pct, paired_gain
from eegauthd.lab.papers import baseline
from eegauthd.lab.papers.networks import Design, Fitted, fit, run
from eegauthd.lab.papers.study import Skip, Study, Windows
from eegauthd.recognition.network import unit

Row = dict[str, Any]
# From training inputs, their labels and probes, to the labels of the probes.
Classify = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
Split = tuple[np.ndarray, np.ndarray]  # the rows to train on, and those to test on
PROBE_S = 5


@dataclass(frozen=True)
class Experiment:
    name: str
    run: Callable[[], Row]
    quick: bool = False  # part of --quick
    paper_pct: float | None = None  # the paper's accuracy or EER, where its text gives one
    versus: str | None = None  # an earlier experiment on the same people, over which the paper claims a gain
    paper_gain_pct: float | None = None  # in points

    def compared(self, row: Row, earlier: dict[str, Row]) -> Row:
        """Its `row` with the paper's figures, and with the gain if `versus` is among the `earlier` rows."""
        published = {"paper_pct": self.paper_pct, "paper_gain_pct": self.paper_gain_pct}
        row = row | {key: figure for key, figure in published.items() if figure is not None}
        if self.versus is None or self.versus not in earlier:
            return row
        gain = paired_gain(np.subtract(row["by_person_pct"], earlier[self.versus]["by_person_pct"]))
        return row | {
            "versus": self.versus,
            "gain_pct": round(gain.mean, 2),
            "gain_interval_pct": [round(bound, 2) for bound in gain.interval],
            "p_value": float(f"{gain.p_value:.2g}"),
        }


def mean_and_spread(key: str, rates_pct: Sequence[float]) -> Row:
    """The mean over folds, and the standard deviation between them, which is 0 for a single fold."""
    spread = np.std(rates_pct, ddof=1) if len(rates_pct) > 1 else 0
    return {key: round(float(np.mean(rates_pct)), 2), "sd_pct": round(float(spread), 2), "folds": len(rates_pct)}


def by_network(design: Design) -> Classify:
    return lambda inputs, labels, probes: fit(design, inputs, labels).predict(probes)


def predictions(
    classify: Classify, inputs: np.ndarray, labels: np.ndarray, splits: Iterable[Split]
) -> list[np.ndarray]:
    """For each split, the labels that its test rows are given."""
    return [classify(inputs[trained], labels[trained], inputs[tested]) for trained, tested in splits]


def baseline_predictions(windows: Windows, preprocessing: Preprocessing, splits: Iterable[Split]) -> list[np.ndarray]:
    features = baseline.log_psd(windows.signal, preprocessing.rate_hz, preprocessing.band_hz)
    return predictions(baseline.logistic, features, windows.labels, splits)


def accuracy_row(truths: Sequence[np.ndarray], ours: Sequence[np.ndarray], plain: Sequence[np.ndarray]) -> Row:
    """Closed-set identification, from each fold's true labels and those that the method and the baseline gave."""

    def rates_pct(given: Sequence[np.ndarray]) -> list[float]:
        return [100 * float(np.mean(labels == truth)) for labels, truth in zip(given, truths, strict=True)]

    owners = np.concatenate(truths)
    correct = np.concatenate(ours) == owners
    return {
        "people": len(set(owners)),
        **mean_and_spread("accuracy_pct", rates_pct(ours)),
        "baseline_pct": round(float(np.mean(rates_pct(plain))), 2),
        "by_person_pct": [round(100 * float(correct[owners == owner].mean()), 2) for owner in np.unique(owners)],
    }


def accuracy(
    classify: Classify, inputs: np.ndarray, windows: Windows, preprocessing: Preprocessing, splits: Iterable[Split]
) -> Row:
    """`inputs` has a row for each of the `windows`, which have had the `preprocessing`."""
    splits, labels = list(splits), windows.labels
    ours = predictions(classify, inputs, labels, splits)
    return accuracy_row(
        [labels[rows] for _, rows in splits], ours, baseline_predictions(windows, preprocessing, splits)
    )


def live_windows(study: Study, design: Design, step_s: float | None = None) -> Windows:
    """As the daemon gives them to this network: its own electrodes, and each window preprocessed by itself."""
    return study.picked(design.input.channels).windows(design.window_s, step_s, each=design.preprocessing)


def fit_study(study: Study, design: Design, seed: int = 0) -> tuple[Fitted, np.ndarray]:
    """The network for use behind the daemon, and the mean (n_dimensions,) of its unit embeddings."""
    windows = live_windows(study, design, design.step_s)
    inputs = design.input(windows.signal)
    fitted = fit(design, inputs, windows.labels, seed)
    return fitted, unit(run(fitted.embedder, inputs)).mean(axis=0)


def open_set_cosines(embeddings: np.ndarray, windows: Windows, a_probe: int) -> tuple[np.ndarray, np.ndarray]:
    """The cosines (n_probes, n_people) of probes with templates, and the mask of the genuine ones.

    A template is the mean of a person's first run, or of the first half of their only one. Probes follow it, and each
    is the mean of `a_probe` of the `embeddings` (n_windows, n_dimensions).
    """
    templates: list[np.ndarray] = []
    probes, owners = [], []
    for person in np.unique(windows.person):
        theirs = windows.person == person
        runs = windows.run[theirs]
        early = runs == runs.min() if len(set(runs)) > 1 else windows.place[theirs] < 0.5
        late = embeddings[theirs][~early]
        if len(late) >= a_probe:
            owners += [len(templates)] * (len(late) // a_probe)
            probes += list(late[: len(late) // a_probe * a_probe].reshape(-1, a_probe, late.shape[1]).mean(axis=1))
        templates.append(embeddings[theirs][early].mean(axis=0))
    if not probes:
        raise Skip("the recordings are too short to hold both an enrolment and a probe")
    return unit(np.array(probes)) @ unit(np.array(templates)).T, np.array(owners)[:, None] == np.arange(len(templates))


def unseen_cosines(
    fitted: Fitted, centre: np.ndarray, design: Design, windows: Windows, probe_s: float
) -> tuple[np.ndarray, np.ndarray]:
    """`open_set_cosines` of the network's embeddings, from `live_windows` that do not overlap."""
    embeddings = unit(run(fitted.embedder, design.input(windows.signal))) - centre
    return open_set_cosines(embeddings, windows, _windows_in(probe_s, design))


def _windows_in(probe_s: float, design: Design) -> int:
    return max(1, int(probe_s / design.window_s))


def _eer_and_spread(cosines: np.ndarray, genuine: np.ndarray) -> Row:
    """One threshold serves everyone. The spread is between the people whose probes they are."""
    each = [genuine[:, person] for person in np.flatnonzero(genuine.any(axis=0))]
    rates = [eer_pct(cosines[rows][genuine[rows]], cosines[rows][~genuine[rows]]) for rows in each]
    spread = mean_and_spread("eer_pct", rates)["sd_pct"]
    return {"eer_pct": round(eer_pct(cosines[genuine], cosines[~genuine]), 2), "sd_pct": spread, "folds": 1}


def on_unseen_people(study: Study, design: Design) -> Row:
    """The protocol of a live user: other people, no overlap of windows, and one threshold for all."""
    known, unseen = study.known_and_unseen()
    windows, settings = live_windows(unseen, design), design.preprocessing
    row = _eer_and_spread(*unseen_cosines(*fit_study(known, design), design, windows, PROBE_S))
    background, features = (
        baseline.log_psd(those.signal, settings.rate_hz, settings.band_hz)
        for those in (live_windows(known, design), windows)
    )
    plain = open_set_cosines(baseline.z_scores(features, background), windows, _windows_in(PROBE_S, design))
    return {"people": windows.people, **row, "baseline_pct": _eer_and_spread(*plain)["eer_pct"]}
