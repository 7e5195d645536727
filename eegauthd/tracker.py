"""Scoring a trusted wearer's signal for tracking.

Nearly all day the answer is clearly yes, and most work would be wasted. So while there is no doubt, a clear answer is
sought in the cheapest place first:

* After a clear score, those of the next few probes are estimated from a rough likeness.
* The template that gave a clear score is asked again, so a newer one is made only once that fails.
* Clear scores of short probes against old signal also answer the tests that ask about old signal.
"""

import math
from collections import deque
from dataclasses import dataclass

from eegauthd.decision.states import Reason
from eegauthd.decision.tracking import CLEAR_MARGIN, Continuity, Horizon
from eegauthd.features.vector import layout_for
from eegauthd.recognition.gallery import Gallery, compare
from eegauthd.recognition.learnt import LearntSignal
from eegauthd.recognition.muscle import MuscleWatch
from eegauthd.recognition.probes import Probe, Template
from eegauthd.recognition.recent import SLACK_S, Excerpt, RecentSignal

# A smaller one needs no excuse. It adds doubt so slowly that the templates have time to learn the muscle.
_BEARABLE_SHORTFALL = 1.0
_STANDS_S = 12.0  # for how long after a clear score those of later probes may be estimated from it
_SHORT_IN_LONG = round(Horizon.EARLIER.rule.probe_s / Horizon.RECENT.rule.every_s)  # scores that cover a long probe


@dataclass(frozen=True, slots=True)
class _Scored:
    """The result of a whole comparison."""

    t: float
    score: float
    likeness: float
    usable: bytes  # the probe's electrodes
    against: Excerpt


class Tracker:
    """Scores the present signal against the trusted wearer's recent signal. It lasts as long as their trust."""

    def __init__(self, gallery: Gallery, enrolled: Template) -> None:
        """`enrolled` is the sitting that the wearer was verified by."""
        self._gallery, self._model, self._channels = gallery, gallery.model, gallery.channels
        self._learnt = LearntSignal(enrolled)
        # Asked of the enrolment once, so that a new wearer cannot change how strictly they are watched.
        self._out_of_distribution = float(
            compare(self._model, self._channels, [enrolled], enrolled).out_of_distribution[0]
        )
        self._clear = {h: h.rule.holding_level(self._out_of_distribution) + CLEAR_MARGIN for h in Horizon}
        self._muscle = MuscleWatch(layout_for(self._channels), self._out_of_distribution)
        self._last: dict[Horizon, _Scored] = {}
        self._due: dict[Horizon, float] = {}
        # The latest scores of short probes, each with the end of the signal that it was against.
        self._lately: deque[tuple[float, float]] = deque(maxlen=_SHORT_IN_LONG)

    @property
    def usual(self) -> Template:
        """The newest template of the wearer."""
        return self._learnt.recent.template

    def first_score(self, latest: Probe) -> float | None:
        """The score that a hand-over begins by. None if too few electrodes can be compared."""
        scored = self._best(0, latest, [self._learnt.enrolled], math.inf)
        return scored.score if scored else None

    def continuity(self, recent: RecentSignal, latest: Probe, in_doubt: bool) -> Continuity | Reason:
        """The scores of the tests that are due, or the reason that the `latest` probe is no evidence.

        If muscle has spoilt its score, the newest window is also dropped from `recent`, so that it is not learnt.
        """
        learnt, t = self._learnt, recent.t
        score = self._estimate(Horizon.RECENT, t, latest, in_doubt)
        # Signal that is so like the wearer's needs no other proof of being EEG.
        if score is None and not self._gallery.is_eeg(latest):
            return Reason.UNFAMILIAR_SIGNAL
        learnt.step(recent, in_doubt)
        if score is None:
            score = self._compared(Horizon.RECENT, t, latest, learnt.recent)
        if score is None:
            return Reason.BAD_ELECTRODES
        shortfall = Horizon.RECENT.rule.holding_level(self._out_of_distribution) - score
        if shortfall < 0:
            self._muscle.relax()
        elif shortfall > _BEARABLE_SHORTFALL and self._muscle.excuses(*recent.newest, self.usual.mean):
            recent.drop_newest()
            return Reason.ARTEFACT
        self._lately.append((score, self._last[Horizon.RECENT].against.end_s))
        scores = {Horizon.RECENT: score}
        for horizon, against in ((Horizon.EARLIER, learnt.earlier), (Horizon.FIRST, learnt.first)):
            if t >= self._due.get(horizon, t):
                self._due[horizon] = t + horizon.rule.every_s - SLACK_S
                if (score := self._long_score(horizon, recent, against, in_doubt)) is not None:
                    scores[horizon] = score
        return Continuity(scores, self._out_of_distribution)

    def _long_score(self, horizon: Horizon, recent: RecentSignal, against: Excerpt, in_doubt: bool) -> float | None:
        scores, ends_s = zip(*self._lately, strict=True)
        mean, clear = sum(scores) / len(scores), self._clear[horizon]
        if not in_doubt and max(ends_s) <= against.end_s and min(scores[-1], mean) >= clear:
            return mean
        probe = recent.probe(horizon.rule.probe_s)
        estimate = self._estimate(horizon, recent.t, probe, in_doubt)
        return self._compared(horizon, recent.t, probe, against) if estimate is None else estimate

    def _estimate(self, horizon: Horizon, t: float, probe: Probe, in_doubt: bool) -> float | None:
        """The last score, moved as the likeness has moved since. None unless both are clear, and the last is fresh."""
        clear, last = self._clear[horizon], self._last.pop(horizon, None)
        if last is None or in_doubt or last.score < clear or probe.usable.tobytes() != last.usable:
            return None
        estimate = last.score + self._model.likeness(self._channels, probe, last.against.template) - last.likeness
        if not estimate >= clear:
            return None
        self._last[horizon] = last
        return estimate if t - last.t <= _STANDS_S else None

    def _compared(self, horizon: Horizon, t: float, probe: Probe, against: Excerpt) -> float | None:
        """A whole comparison, after `_estimate` has given none. None if too few electrodes can be compared."""
        still_clear = [self._last.pop(horizon).against] if horizon in self._last else []
        scored = self._best(t, probe, [*still_clear, against, self._learnt.enrolled], self._clear[horizon])
        if scored is None:
            return None
        self._last[horizon] = scored
        return scored.score

    def _best(self, t: float, probe: Probe, candidates: list[Excerpt], clear: float) -> _Scored | None:
        """The first score that is `clear`, or else the best."""
        best = None
        for against in dict.fromkeys(candidates):
            score = float(compare(self._model, self._channels, [probe], against.template, tracking=True).same_head[0])
            if math.isfinite(score) and (best is None or score > best.score):
                likeness = self._model.likeness(self._channels, probe, against.template) if score >= clear else math.nan
                best = _Scored(t, score, likeness, probe.usable.tobytes(), against)
            if score >= clear:
                break
        return best
