"""Scoring the signal of a wearer who is not trusted, for verification.

A stranger may sit for a long time, and most of the cost of a score is the same for one probe as for dozens. So where
later windows are already at hand, as in a file, the probes that they will make are scored together with those of now.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from eegauthd.decision.tracking import Horizon
from eegauthd.decision.verification import Match
from eegauthd.dsp.frontend import Window
from eegauthd.recognition.gallery import Gallery, Scores
from eegauthd.recognition.probes import Probe
from eegauthd.recognition.recent import Extent, RecentSignal

LATEST_S = Horizon.RECENT.rule.probe_s
# Verification scores the signal gathered so far, up to each of these lengths. The short probe soon forgets an earlier
# wearer, and the long one decides when the evidence is weak.
SHORT_S, _LONG_S = 8.0, 30.0
# Once there is a long probe, the short one must score this much higher, or a stranger's best moment would decide.
_SHORT_PENALTY = 2.0
_MOST_AHEAD = 12  # moments that are scored early. The work is wasted if trust or a break in the signal comes first.

Described = tuple[Window, np.ndarray]  # a window, and its vector (n_values,)


class Finding(NamedTuple):
    """The scores of one moment."""

    match: Match
    probe: Probe  # the one that they are of
    length_s: float  # that it was cut to


def _lengths_s(recent: RecentSignal) -> tuple[float, ...]:
    return (SHORT_S, _LONG_S) if recent.span_s > SHORT_S else (SHORT_S,)


def gathered_s(recent: RecentSignal) -> float:
    """The seconds of signal in the longest probe."""
    return recent.probe(_lengths_s(recent)[-1]).seconds


class Verifier:
    """Scores one stream's recent signal against everyone who is enrolled."""

    def __init__(self, gallery: Gallery) -> None:
        self.gallery = gallery
        self._foreseen: dict[Extent, list[Scores]] = {}

    def finding(self, recent: RecentSignal, later: Sequence[Described], every_s: float) -> Finding | None:
        """None if too few electrodes can be compared. The `later` windows are expected to be scored `every_s`."""
        if recent.extent not in self._foreseen:
            # An owner is mostly verified within the short probe. A shortlist changes from one moment to the next.
            looks_ahead = later and recent.span_s > SHORT_S and not self.gallery.shortlists
            self._score([recent, *_futures(recent, later, every_s)] if looks_ahead else [recent])
        now, *gathered = self._foreseen.pop(recent.extent)
        if not now:
            return None
        if len(gathered) > 1:
            gathered[0] = {name: score - _SHORT_PENALTY for name, score in gathered[0].items()}
        # The probe that supports anyone best speaks for all, so that rivals are compared on the same signal.
        scores, length_s = max(
            zip(gathered, _lengths_s(recent), strict=True), key=lambda pair: max(pair[0].values(), default=-math.inf)
        )
        match = Match(scores, now, gathered_s(recent), len(self.gallery.templates))
        return Finding(match, recent.probe(length_s), length_s)

    def _score(self, moments: list[RecentSignal]) -> None:
        probes = {then.extent: [then.probe(seconds) for seconds in (LATEST_S, *_lengths_s(then))] for then in moments}
        names = self.gallery.contenders(moments[0].probe(SHORT_S))
        scores = iter(self.gallery.verify([probe for theirs in probes.values() for probe in theirs], names))
        self._foreseen = {extent: [next(scores) for _ in theirs] for extent, theirs in probes.items()}


def _futures(recent: RecentSignal, later: Iterable[Described], every_s: float) -> list[RecentSignal]:
    """The recent signal as it will be at the next moments of scoring, if nothing clears it meanwhile."""
    futures, ahead, scored_at = list[RecentSignal](), recent.copy(), recent.t
    for window, vector in later:
        ahead.add(window, vector)
        if window.t - scored_at >= every_s:
            futures.append(ahead.copy())
            scored_at = window.t
        if len(futures) == _MOST_AHEAD:
            break
    return futures
