"""The open-set protocol: enrol from one part of a person's signal, probe with a later part, keep every score."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eegauthd.decision.states import Reason
from eegauthd.decision.trust import Preset, Trust, Verdict
from eegauthd.engine import Engine, score_whole
from eegauthd.errors import Refusal
from eegauthd.headsets.electrodes import in_order
from eegauthd.headsets.layout import Hints, Montage
from eegauthd.lab.datasets import Entry
from eegauthd.recognition.enrolment import Enrolment
from eegauthd.recognition.gallery import Gallery, Scores
from eegauthd.recognition.guide import Gatherer
from eegauthd.recognition.model import Model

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


def subjects(
    entries: Sequence[Entry],
    enrol_s: float = 60,
    channels: Sequence[str] = (),
    one_file: bool = False,
    hints: Hints | None = None,
) -> list[Subject]:
    """Enrolment starts 10 s into a person's first recording. Probes end each later one, or else the same one."""
    by_person = defaultdict(list)
    for entry in entries:
        by_person[entry.identity].append(entry)
    result = []
    for name, theirs in by_person.items():
        (montage, first), *later = (entry.load(hints) for entry in theirs[: 1 if one_file else None])
        kept = in_order(channels or montage.channels)
        rows, rate = [montage.channels.index(channel) for channel in kept], montage.rate_hz
        rest = [signal for other, signal in later if other == montage]
        start = min(int(10 * rate), first.shape[1] // 6)
        stop = start + int(enrol_s * rate)
        if not rest:
            stop = min(stop, first.shape[1] * 3 // 5)
            rest = [first[:, stop + int(rate) :]]
        probes = [signal[rows, -int((PROBE_S + 2) * rate) :][:, : int(PROBE_S * rate)] for signal in rest]
        result.append(Subject(name, Montage(kept, rate), first[rows, start:stop], probes))
    return result


def enrol(model: Model, cast: Sequence[Subject]) -> Gallery:
    """Someone whose enrolment is refused stays in the gallery without a template, and is never matched."""
    enrolments = []
    for subject in cast:
        gatherer = Gatherer(subject.montage, np.inf)
        gatherer.push(subject.enrolment)
        try:
            enrolments.append(Enrolment(subject.name, (gatherer.sitting(subject.name, ""),)))
        except Refusal:
            enrolments.append(Enrolment(subject.name, ()))
    return Gallery.of(model, cast[0].montage.channels, enrolments)


def clip_trials(gallery: Gallery, cast: Sequence[Subject], clip_s: float = 5) -> Trials:
    rows, owners = [], []
    names = [subject.name for subject in cast]
    for subject in cast:
        length = round(clip_s * subject.montage.rate_hz)
        for probe in subject.probes:
            for start in range(0, probe.shape[1] - length + 1, length):
                scores = score_whole(subject.montage, gallery, [(probe[:, start : start + length], 0)])
                rows.append([scores.get(name, -np.inf) for name in names])
                owners.append(subject.name)
    return Trials(np.array(rows).reshape(-1, len(names)), owners, names)


Evidence = list[tuple[Scores, bool] | Reason]  # with scores, whether the window was disturbed


class _Recorder(Trust):
    def __init__(self) -> None:
        super().__init__(Preset(0, 0, 0, 0))
        self.evidence: Evidence = []

    def observe(self, scores: Scores, people: int, disturbed: bool = False) -> Verdict:
        self.evidence.append((scores, disturbed))
        return Verdict(Reason.GATHERING_EVIDENCE)

    def abstain(self, reason: Reason) -> Verdict:
        self.evidence.append(reason)
        return Verdict(reason)


def evidence(gallery: Gallery, montage: Montage, signal: np.ndarray) -> Evidence:
    """What the engine hands to the trust test at each hop, for everyone, so that presets and galleries can be tried."""
    engine = Engine(
        montage, Gallery(gallery.model, gallery.channels, dict(gallery.templates), False), Preset(0, 0, 0, 0)
    )
    recorder = engine.trust = _Recorder()
    engine.push(signal)
    return recorder.evidence


def verdicts(hops: Evidence, names: Sequence[str], preset: Preset) -> list[Verdict]:
    """The verdicts if only `names` were enrolled."""
    trust = Trust(preset)
    return [
        trust.abstain(hop)
        if isinstance(hop, Reason)
        else trust.observe({name: hop[0][name] for name in names if name in hop[0]}, len(names), hop[1])
        for hop in hops
    ]


def swapped(first: np.ndarray, second: np.ndarray, samples: int) -> np.ndarray:
    """One wearer, then another, joined without a step."""
    first, second = first[:, :samples], second[:, :samples]
    return np.hstack([first, second - second[:, :1] + first[:, -1:]])
