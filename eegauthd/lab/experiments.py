"""The kinds of experiment that the papers share."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from eegauthd.lab.metrics import eer_pct
from eegauthd.lab.networks import Design, Fitted, fit, run
from eegauthd.lab.study import Skip, Study, Windows
from eegauthd.recognition.network import unit

Row = dict[str, Any]
Classify = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]  # training inputs and labels, test inputs
Splits = Iterable[tuple[np.ndarray, np.ndarray]]
PROBE_S = 5


@dataclass(frozen=True)
class Experiment:
    name: str
    run: Callable[[], Row]
    quick: bool = False  # part of --quick


def by_network(design: Design) -> Classify:
    return lambda inputs, labels, probes: run(fit(design, inputs, labels).classifier, probes).argmax(axis=1)


def accuracy(classify: Classify, inputs: np.ndarray, windows: Windows, splits: Splits) -> Row:
    """Closed-set identification, as the papers measure it."""
    labels = windows.labels
    rates = [100 * np.mean(classify(inputs[a], labels[a], inputs[b]) == labels[b]) for a, b in splits]
    return {
        "people": windows.people,
        "accuracy_pct": round(float(np.mean(rates)), 2),
        "sd_pct": round(float(np.std(rates)), 2),
        "folds": len(rates),
    }


def cross_validate(study: Study, design: Design, folds: int = 5, by_time: bool = False) -> Row:
    windows = study.windows(design.window_s, design.step_s)
    inputs = design.input(windows.signal, study.channels)
    return accuracy(by_network(design), inputs, windows, study.folds(windows, folds, by_time))


def fit_study(study: Study, design: Design, seed: int = 0) -> tuple[Fitted, np.ndarray]:
    """The network, and the mean of its unit embeddings."""
    windows = study.windows(design.window_s, design.step_s)
    inputs = design.input(windows.signal, study.channels)
    fitted = fit(design, inputs, windows.labels, seed)
    return fitted, unit(run(fitted.embedder, inputs)).mean(axis=0)


def open_set_cosines(embeddings: np.ndarray, windows: Windows, a_probe: int) -> tuple[np.ndarray, np.ndarray]:
    """Genuine and impostor. A template is a person's first run, or the first half of their only one; probes follow."""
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
    cosines = unit(np.array(probes)) @ unit(np.array(templates)).T
    same = np.array(owners)[:, None] == np.arange(len(templates))
    return cosines[same], cosines[~same]


def unseen_cosines(
    fitted: Fitted, centre: np.ndarray, design: Design, unseen: Study, probe_s: float
) -> tuple[np.ndarray, np.ndarray]:
    windows = unseen.windows(design.window_s)
    embeddings = unit(run(fitted.embedder, design.input(windows.signal, unseen.channels))) - centre
    return open_set_cosines(embeddings, windows, max(1, int(probe_s / design.window_s)))


def on_unseen_people(study: Study, design: Design) -> Row:
    """The honest protocol: other people, no overlap of windows, and one threshold for all."""
    known, unseen = study.known_and_unseen()
    cosines = unseen_cosines(*fit_study(known, design), design, unseen, PROBE_S)
    return {"people": len({r.identity for r in unseen.runs}), "eer_pct": round(eer_pct(*cosines), 2)}
