"""Measuring a model on anyone's recordings."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from eegauthd.decision.trust import Preset, Verdict
from eegauthd.dsp.frontend import Frontend
from eegauthd.errors import Refusal
from eegauthd.headsets.layout import Hints
from eegauthd.lab import metrics, protocol
from eegauthd.lab.datasets import find
from eegauthd.recognition.gallery import Gallery
from eegauthd.recognition.model import Model
from eegauthd.recognition.templates import summary_of


@dataclass(frozen=True)
class Evaluation:
    summary: dict[str, Any]
    trials: protocol.Trials
    # For each person: the verdicts on their own probe, and on that of the stranger who is most like them.
    timelines: dict[str, tuple[list[Verdict], list[Verdict]]]
    embeddings: np.ndarray
    embedded: list[str]


def _cast(model: Model, data: Path, hints: Hints, allow_trained: bool) -> tuple[list[protocol.Subject], list[str]]:
    entries = find(data)
    # By name alone, since a copy of a recording does not say which data set it came from.
    trained = {identity.partition("/")[2] for identity in model.card.trained_on}
    notes = []
    if not allow_trained and any(entry.split == "test" for entry in entries):
        entries = [entry for entry in entries if entry.split == "test"]
        notes.append("Only the people marked as test were measured.")
    if seen := sorted({entry.person for entry in entries} & trained):
        if not allow_trained:
            raise Refusal(
                f"the model was trained on {len(seen)} of these people, such as {seen[0]}, which flatters it",
                "leave them out, or add --allow-trained",
            )
        notes.append(f"The model was trained on {len(seen)} of these people. The figures overstate its accuracy.")
    cast = protocol.subjects(entries, hints=hints)
    montage, count = Counter(subject.montage for subject in cast).most_common(1)[0]
    if count < 2:
        raise Refusal(f"{data} has no two people with the same headset", "add recordings")
    if count < len(cast):
        notes.append(f"{len(cast) - count} people with another headset were left out.")
    if len({(entry.identity, entry.day) for entry in entries}) == len({entry.identity for entry in entries}):
        notes.append("Each person was recorded on one day, so the figures include the fit of the headset.")
    return [subject for subject in cast if subject.montage == montage], notes


def _embeddings(gallery: Gallery, cast: list[protocol.Subject], clip_s: float) -> tuple[np.ndarray, list[str]]:
    model, summaries, names = gallery.model, [], []
    for subject in cast:
        windows = Frontend(subject.montage, model.card.window_s).push(subject.probes[0])
        for first in range(0, len(windows), int(4 * clip_s)):
            clean = [window for window in windows[first : first + int(4 * clip_s) : 4] if not window.problem]
            if summary := summary_of(model, gallery.channels, clean):
                summaries.append(summary)
                names.append(subject.name)
    return model.direction(gallery.channels, next(iter(gallery.templates.values()))[0], summaries), names


def evaluate(model: Model, preset: Preset, data: Path, hints: Hints, allow_trained: bool) -> Evaluation:
    cast, notes = _cast(model, data, hints, allow_trained)
    gallery = protocol.enrol(model, cast)
    clip_s = max(5, model.card.window_s + 1)
    trials = protocol.clip_trials(gallery, cast, clip_s)
    if not np.isfinite(trials.scores).any():
        raise Refusal(f"{data} has too little clean signal to enrol and probe anyone", "use longer recordings")
    streams = {subject.name: protocol.evidence(gallery, subject.montage, subject.probes[0]) for subject in cast}
    timelines, passed = {}, 0
    for name in streams:
        verdicts = {wearer: protocol.verdicts(hops, [name], preset) for wearer, hops in streams.items()}
        own = verdicts.pop(name)
        passed += sum(any(verdict.identity for verdict in theirs) for theirs in verdicts.values())
        timelines[name] = own, max(verdicts.values(), key=lambda theirs: max((v.confidence for v in theirs), default=0))
    settled = [bool(verdict.identity) for own, _ in timelines.values() for verdict in own[min(40, len(own) // 2) :]]
    summary = {
        "model": model.card.name,
        "people": len(cast),
        "not_enrolled": len(cast) - len(gallery.templates),
        "channels": len(gallery.channels),
        "clip_s": clip_s,
        "eer_pct": round(metrics.eer_pct(trials.genuine, trials.impostor), 1),
        "eer_interval_pct": [round(bound, 1) for bound in metrics.eer_interval_pct(trials)],
        "rank_1_pct": round(100 * float(metrics.match_curve(trials)[0]), 1),
        "owner_kept_pct": round(100 * float(np.mean(settled)), 1),
        "strangers_passed": passed,
        "stranger_streams": len(cast) * (len(cast) - 1),
        "notes": notes,
    }
    return Evaluation(summary, trials, timelines, *_embeddings(gallery, cast, clip_s))
