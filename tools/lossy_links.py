"""Whole sittings over a link that loses packets at random. Every loss is seen."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from eegauthd.decision.events import Decision
from eegauthd.decision.presets import PRESETS
from eegauthd.lab.evaluation.protocol import decisions, joined
from eegauthd.lab.evaluation.sittings import Day, trusted_after
from eegauthd.recognition.gallery import Gallery
from eegauthd.recognition.model import Model

_OWNER_S, _STRANGER_S, _STRANGERS = 40, 40, 3


class Link(NamedTuple):
    lost_share: float
    packet_s: float


LINKS = Link(0, 0.04), Link(0.04, 0.04), Link(0.04, 0.1)


class OverALink(NamedTuple):
    """What happened to one owner."""

    hours: float
    drops: int
    revoke_s: list[float]  # for each stranger who came while the owner was trusted


def _decisions(gallery: Gallery, day: Day, signal: np.ndarray, link: Link, seed: int) -> list[Decision]:
    """Lost packets count in their times too."""
    size = round(link.packet_s * day.montage.rate_hz)
    lost = (np.random.default_rng(seed).random(signal.shape[1] // size) < link.lost_share).repeat(size)
    received = np.where(lost, np.nan, signal[:, : len(lost)])
    return decisions(gallery, [day.person], day.montage, received, PRESETS["balanced"])


def wear_over_a_link(model: Model, days: Sequence[Day], link: Link) -> list[OverALink]:
    """Everyone is the owner in turn. They were enrolled over a sound link."""
    outcomes = []
    for k, day in enumerate(days):
        gallery, revoke_s = day.gallery(model), []
        for other in range(k - _STRANGERS, k):
            log = _decisions(gallery, day, joined(day.worn(_OWNER_S), days[other].worn(_STRANGER_S)), link, k)
            if (seconds := trusted_after(log, _OWNER_S)) is not None:
                revoke_s.append(seconds)
        log = _decisions(gallery, day, day.worn(), link, k)
        drops = sum(bool(before.identity) and not after.identity for before, after in pairwise(log))
        outcomes.append(OverALink(log[-1].t / 3600, drops, revoke_s))
    return outcomes
