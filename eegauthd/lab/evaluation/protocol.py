"""The open-set protocol: enrol from one part of a person's signal, probe with a later part, keep every score."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from eegauthd.decision.events import Decision
from eegauthd.decision.presets import Preset
from eegauthd.dsp.windows import runs
from eegauthd.engine import Engine, score_whole
from eegauthd.errors import Refusal
from eegauthd.headsets.electrodes import in_order
from eegauthd.headsets.layout import Hints, Montage
from eegauthd.recognition.gallery import Gallery
from eegauthd.recognition.gathering import Gatherer
from eegauthd.recognition.guide import checked_template
from eegauthd.recognition.model import Model
from eegauthd.recognition.probes import Template
from eegauthd.recordings.datasets import Entry

PROBE_S = 60


@dataclass(frozen=True)
class Subject:
    name: str
    montage: Montage
    enrolment: np.ndarray
    probes: list[np.ndarray]


@dataclass(frozen=True)
class Trials:
    """Rows are clips and columns enrolled people. A clip without a score has minus infinity."""

    scores: np.ndarray
    owners: list[str]
    enrolled: list[str]

    @property
    def same(self) -> np.ndarray:
        return np.array(self.owners)[:, None] == np.array(self.enrolled)

    @property
    def genuine(self) -> np.ndarray:
        return self.scores[self.same]

    @property
    def impostor(self) -> np.ndarray:
        return self.scores[~self.same]


def stretches(signal: np.ndarray) -> Iterator[tuple[np.ndarray, int]]:
    """The unbroken parts of a signal, each with the samples lost before it. Those are NaN on every channel."""
    done = 0
    for start, stop in runs(~np.isnan(signal).all(axis=0)).tolist():
        yield signal[:, start:stop], start - done
        done = stop


def subjects(
    entries: Sequence[Entry],
    enrol_s: float = 60,
    channels: Sequence[str] = (),
    one_file: bool = False,
    hints: Hints | None = None,
) -> list[Subject]:
    """Enrolment starts 10 s into a person's first recording. Probes end that day's later ones, or else that one."""
    by_person = defaultdict(list)
    for entry in entries:
        by_person[entry.identity].append(entry)
    result = []
    for name, everything in by_person.items():
        theirs = [entry for entry in everything if entry.day == everything[0].day]
        (montage, first), *later = (entry.load(hints, with_gaps=True) for entry in theirs[: 1 if one_file else None])
        kept = in_order(channels or montage.channels)
        rows, rate = [montage.channels.index(channel) for channel in kept], montage.rate_hz
        rest = [signal for other, signal in later if other == montage]
        start = min(int(10 * rate), first.shape[1] // 6)
        stop = start + int(enrol_s * rate)
        if not rest:
            stop = min(stop, first.shape[1] * 3 // 5)
            rest = [first[:, stop + int(rate) :]]
        probes = [signal[rows, -int((PROBE_S + 2) * rate) :][:, : int(PROBE_S * rate)] for signal in rest]
        result.append(Subject(name, replace(montage, channels=kept), first[rows, start:stop], probes))
    return result


def enrolled(model: Model, montage: Montage, sittings: Sequence[np.ndarray]) -> list[Template]:
    """The templates that `enroll` would make from these signals; none if it would refuse any."""
    templates = []
    for signal in sittings:
        gatherer = Gatherer(montage, np.inf)
        for samples, lost in stretches(signal):
            gatherer.push(samples, lost)
        try:
            templates.append(checked_template(model, gatherer.sitting("the recording", ""), "the recording"))
        except Refusal:
            return []
    return templates


def enrol(model: Model, cast: Sequence[Subject]) -> Gallery:
    """Someone whose enrolment is refused stays in the gallery without a template, and is never matched."""
    templates = {subject.name: enrolled(model, subject.montage, [subject.enrolment]) for subject in cast}
    return Gallery(model, cast[0].montage.channels, templates)


def clip_trials(gallery: Gallery, cast: Sequence[Subject], clip_s: float = 5) -> Trials:
    rows, owners = [], []
    names = [subject.name for subject in cast]
    for subject in cast:
        length = round(clip_s * subject.montage.rate_hz)
        for probe in subject.probes:
            for start in range(0, probe.shape[1] - length + 1, length):
                scores = score_whole(subject.montage, gallery, stretches(probe[:, start : start + length]))
                rows.append([scores.get(name, -np.inf) for name in names])
                owners.append(subject.name)
    return Trials(np.array(rows).reshape(-1, len(names)), owners, names)


def decisions(
    gallery: Gallery, names: Sequence[str], montage: Montage, signal: np.ndarray, preset: Preset
) -> list[Decision]:
    """What the engine decides about a signal if only `names` are enrolled. Here `t` counts lost samples too."""
    templates = {name: gallery.templates.get(name, []) for name in names}
    engine, log, lost_s = Engine(montage, Gallery(gallery.model, gallery.channels, templates), preset), [], 0.0
    for samples, lost in stretches(signal):
        lost_s += lost / montage.rate_hz
        made = engine.push(samples, lost)
        log += [decision._replace(t=decision.t + lost_s) for decision in made] if lost_s else made
    return log


def joined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """One signal, then another, without a step between them."""
    return np.hstack([first, second - _first_known(second) + _first_known(first[:, ::-1])])


def _first_known(signal: np.ndarray) -> np.ndarray:
    """(n_channels, 1): each channel's first value that is not NaN, or else 0."""
    return np.nan_to_num(np.take_along_axis(signal, np.isnan(signal).argmin(axis=1, keepdims=True), axis=1))
