"""Measuring a model on anyone's recordings."""

import hashlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from eegauthd.decision.events import Decision
from eegauthd.decision.presets import Preset
from eegauthd.dsp.frontend import Frontend
from eegauthd.errors import Refusal
from eegauthd.headsets.layout import Hints
from eegauthd.lab.evaluation import metrics, protocol, sittings
from eegauthd.lab.evaluation.other_days import other_day_figures
from eegauthd.recognition.gallery import Gallery
from eegauthd.recognition.model import Model
from eegauthd.recognition.templates import probe_of
from eegauthd.recordings.datasets import Entry, find

_CLOSEST_STRANGERS = 8  # whose minutes are streamed against each person, chosen by their best clip


@dataclass(frozen=True)
class Evaluation:
    summary: dict[str, Any]
    trials: protocol.Trials
    # For each person: the decisions on their own probe, and on that of the stranger who is most like them.
    timelines: dict[str, tuple[list[Decision], list[Decision]]]
    embeddings: np.ndarray
    embedded: list[str]


def _entries(model: Model, data: Path, allow_trained: bool) -> tuple[list[Entry], list[str]]:
    """The recordings that may be measured, and notes for the reader."""
    entries = find(data)
    # By name alone, since a copy of a recording does not say which data set it came from.
    trained = {identity.partition("/")[2].casefold() for identity in model.card.trained_on}
    notes = []
    if not allow_trained and any(entry.split == "test" for entry in entries):
        entries = [entry for entry in entries if entry.split == "test"]
        notes.append("Only the people marked as test were measured.")
    if seen := sorted({entry.person for entry in entries if entry.person.casefold() in trained}):
        if not allow_trained:
            raise Refusal(
                f"the model was trained on {len(seen)} of these people, such as {seen[0]}, which flatters it",
                "leave them out, or add --allow-trained",
            )
        notes.append(f"The model was trained on {len(seen)} of these people. The figures overstate its accuracy.")
    return entries, notes


def _refuse_copies(entries: list[Entry], hints: Hints) -> None:
    """Someone would be probed with the signal that they were enrolled from, or be their own stranger."""
    seen: dict[bytes, Entry] = {}
    for entry in entries:
        _, signal = entry.load(hints)
        first = seen.setdefault(hashlib.sha256(signal.tobytes()).digest(), entry)
        if first is not entry and np.any(np.abs(np.diff(signal)) > 0):  # Two flat recordings may be alike by chance.
            twice = "is listed twice" if first.path == entry.path else f"is a copy of {first.path}"
            raise Refusal(f"{entry.path} {twice}, which would flatter the model", "leave one out")


def _cast(entries: list[Entry], data: Path, hints: Hints) -> tuple[list[protocol.Subject], list[str]]:
    notes = []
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
            if summary := probe_of(model, gallery.channels, clean):
                summaries.append(summary)
                names.append(subject.name)
    return model.direction(gallery.channels, next(iter(gallery.templates.values()))[0], summaries), names


def _minutes(
    gallery: Gallery, cast: list[protocol.Subject], trials: protocol.Trials, preset: Preset
) -> Iterator[tuple[str, list[Decision], list[list[Decision]]]]:
    """For each person enrolled alone: the decisions on their own probe, and on those of the closest strangers."""
    owners = np.array(trials.owners)
    for subject, scores in zip(cast, trials.scores.T, strict=True):
        strangers = [other for other in cast if other is not subject]
        strangers.sort(key=lambda other: -scores[owners == other.name].max(initial=-np.inf))
        wearers = [subject, *strangers[:_CLOSEST_STRANGERS]]
        own, *theirs = (protocol.decisions(gallery, [subject.name], w.montage, w.probes[0], preset) for w in wearers)
        yield subject.name, own, theirs


def evaluate(model: Model, preset: Preset, data: Path, hints: Hints, allow_trained: bool) -> Evaluation:
    entries, notes = _entries(model, data, allow_trained)
    _refuse_copies(entries, hints)
    cast, cast_notes = _cast(entries, data, hints)
    notes += cast_notes
    gallery = protocol.enrol(model, cast)
    clip_s = max(5, model.card.window_s + 1)
    trials = protocol.clip_trials(gallery, cast, clip_s)
    if not np.isfinite(trials.scores).any():
        raise Refusal(f"{data} has too little clean signal to enrol and probe anyone", "use longer recordings")
    timelines, passed = {}, []
    for name, own, strangers in _minutes(gallery, cast, trials, preset):
        if name in gallery.templates:
            passed += [any(decision.identity for decision in log) for log in strangers]
        timelines[name] = own, max(strangers, key=lambda log: max((d.confidence for d in log), default=0))
    settled = [bool(decision.identity) for own, _ in timelines.values() for decision in own[min(40, len(own) // 2) :]]

    days = [day for day in sittings.days_of(entries, hints) if day.montage == cast[0].montage]
    outcomes = sittings.wear(model, preset, days)
    if not outcomes:
        notes.append("No two people have a sitting of over 135 s, so whole sittings were not measured.")
    elif len(outcomes) < len(days):
        notes.append(f"Only {len(outcomes)} of {len(days)} sittings last over 135 s, and were measured as a whole.")
    other_days = (other_day_figures(model, preset, days, several) for several in (False, True))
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
        "strangers_passed": sum(passed),
        "stranger_streams": len(passed),
        **(sittings.figures(outcomes) if outcomes else {}),
        "other_days": [figures for figures in other_days if figures],
        "notes": notes,
    }
    return Evaluation(summary, trials, timelines, *_embeddings(gallery, cast, clip_s))


def headlines(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """The figures of an evaluation in words: each measure, and its result."""
    lines = [
        ("People", "{people}, with {channels} electrodes; {not_enrolled} could not be enrolled"),
        ("EER", "{eer_pct}% on {clip_s} s clips (95% interval {eer_interval_pct[0]} to {eer_interval_pct[1]}%)"),
        ("Owner ranked first", "{rank_1_pct}% of clips"),
        ("Owner kept in a minute", "{owner_kept_pct}% of the time, after the first 10 s"),
        ("Closest strangers passed", "{strangers_passed} of {stranger_streams} streams of up to a minute"),
    ]
    if "sittings" in summary:
        lines += [
            ("Drops an hour", "{drops_per_hour} ({drops_interval[0]} to {drops_interval[1]}), over {hours} hours"),
            ("Owner kept in a sitting", "{sitting_kept_pct}% of the time"),
            ("Strangers who stayed", "{strangers_stayed} of {changes} were trusted 30 s after taking over"),
            ("Strangers passed in a sitting", "{stranger_sittings_passed} of {stranger_sittings}"),
        ]
    if summary.get("revoke_s") is not None:
        lines.append(("Time to revoke", "{revoke_s} s; {revoke_p90_s} s at the 90th percentile"))
    other_day = (
        "EER {eer_pct}%; owner accepted on {owner_accepted} of {owner_days} days; "
        "{strangers_passed} of {stranger_minutes} stranger minutes passed"
    )
    return [(measure, text.format(**summary)) for measure, text in lines] + [
        (f"Another day, enrolled from {row['enrolled_from']}", other_day.format(**row)) for row in summary["other_days"]
    ]
