"""The other-day protocol: each day in turn is the probe, and the person's other days are the enrolment."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from eegauthd.decision.presets import Preset
from eegauthd.engine import score_whole
from eegauthd.lab.evaluation import protocol
from eegauthd.lab.evaluation.metrics import eer_pct
from eegauthd.lab.evaluation.sittings import Day
from eegauthd.recognition.enrolment import MAX_SITTINGS
from eegauthd.recognition.gallery import Gallery
from eegauthd.recognition.model import Model

CLIP_S = 10
_MAX_STRANGERS = 20  # days of other people, for each enrolment


def _last_minute(day: Day) -> np.ndarray:
    return day.cut(max(0, day.seconds - protocol.PROBE_S))


def _clip_scores(gallery: Gallery, name: str, day: Day) -> list[float]:
    """A clip without a score has minus infinity."""
    signal, length = _last_minute(day), round(max(CLIP_S, gallery.model.card.window_s + 1) * day.montage.rate_hz)
    clips = (signal[:, first : first + length] for first in range(0, signal.shape[1] - length + 1, length))
    return [score_whole(day.montage, gallery, protocol.stretches(clip)).get(name, -np.inf) for clip in clips]


def other_day_figures(model: Model, preset: Preset, days: Sequence[Day], several: bool) -> dict[str, Any] | None:
    """Enrolled from the nearest day in the listing, or from `several`. None if nobody has enough days."""
    genuine, impostor, accepted, passed = [], [], [], []
    for position, own in enumerate(days):
        alike = {k: day for k, day in enumerate(days) if day.montage == own.montage and k != position}
        earlier = sorted((k for k, day in alike.items() if day.person == own.person), key=lambda k: abs(k - position))
        if len(earlier) < (2 if several else 1):
            continue
        signals = [days[k].enrolment for k in earlier[: MAX_SITTINGS if several else 1]]
        gallery = Gallery(model, own.montage.channels, {own.person: protocol.enrolled(model, own.montage, signals)})
        strangers = [day for day in alike.values() if day.person != own.person]
        strangers = [strangers[k] for k in np.random.default_rng(position).permutation(len(strangers))[:_MAX_STRANGERS]]
        logs = [
            protocol.decisions(gallery, [own.person], d.montage, _last_minute(d), preset) for d in (own, *strangers)
        ]
        own_trusted, *strangers_trusted = (any(decision.identity for decision in log) for log in logs)
        accepted.append(own_trusted)
        genuine += _clip_scores(gallery, own.person, own)
        if gallery.templates:
            passed += strangers_trusted
            impostor += [score for day in strangers for score in _clip_scores(gallery, own.person, day)]
    if not genuine or not impostor:
        return None
    return {
        "enrolled_from": "several days" if several else "one day",
        "eer_pct": round(eer_pct(np.array(genuine), np.array(impostor)), 1),
        "owner_accepted": sum(accepted),
        "owner_days": len(accepted),
        "strangers_passed": sum(passed),
        "stranger_minutes": len(passed),
    }
