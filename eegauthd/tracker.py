"""Scoring a trusted wearer's signal for tracking.

Nearly all day the answer is clearly yes, and a whole comparison would be wasted. So after a clear score, those of the
next few probes are estimated from their whitened cosine, which costs a tenth as much. An estimate that is not clear too
is replaced by a whole comparison, and so is every one while there is any doubt.
"""

import math
from dataclasses import dataclass

from eegauthd.decision.states import Reason
from eegauthd.decision.tracking import Continuity, Doubt, Horizon, clear_score
from eegauthd.features.vector import layout_for
from eegauthd.recognition.gallery import Gallery, compare
from eegauthd.recognition.learnt import LearntTemplates
from eegauthd.recognition.muscle import MuscleWatch
from eegauthd.recognition.probes import Probe, Template
from eegauthd.recognition.recent import SLACK_S, RecentSignal

# A score is taken to fall by this much for each unit that the cosine falls. From an owner to a stranger, it falls by
# about 10 while the cosine falls by 0.35.
_SCORE_PER_COSINE = 30.0
# A smaller one needs no excuse. It adds doubt so slowly that the templates have time to learn the muscle.
_BEARABLE_SHORTFALL = 1.0


@dataclass(frozen=True, slots=True)
class _Scored:
    """The result of a whole comparison."""

    t: float
    score: float
    cosine: float
    probe: Probe
    template: Template


class Tracker:
    """Scores the present signal against the trusted wearer's recent signal. It lasts as long as their trust."""

    def __init__(self, gallery: Gallery, enrolled: Template) -> None:
        """`enrolled` is the sitting that the wearer was verified by."""
        self._model, self._channels, self._enrolled = gallery.model, gallery.channels, enrolled
        self._learnt = LearntTemplates(enrolled)
        # Asked of the enrolment once, so that a new wearer cannot change how strictly they are watched.
        self._out_of_distribution = float(
            compare(self._model, self._channels, [enrolled], enrolled).out_of_distribution[0]
        )
        self._muscle = MuscleWatch(layout_for(self._channels), self._out_of_distribution)
        self._last: dict[Horizon, _Scored | None] = {}
        self._due: dict[Horizon, float] = {}

    @property
    def usual(self) -> Template:
        """The newest template of the wearer."""
        return self._learnt.recent

    def get_ready(self) -> None:
        """Do now the work that the upcoming template would add to the next decision."""
        if self._learnt.upcoming:
            self._model.get_ready(self._channels, self._learnt.upcoming)

    def first_score(self, latest: Probe) -> float | None:
        """The score that a hand-over begins by. None if too few electrodes can be compared."""
        scored = self._compare(0, latest, self._enrolled, math.inf)
        return scored.score if scored else None

    def continuity(self, recent: RecentSignal, latest: Probe, doubt: Doubt) -> Continuity | Reason:
        """The scores of the tests that are due, or the reason that the `latest` probe is no evidence.

        If muscle has spoilt its score, the newest window is also dropped from `recent`, so that it is not learnt.
        """
        learnt, last, in_doubt = self._learnt, self._last.get(Horizon.RECENT), doubt.share > 0
        all_clear = not in_doubt and last is not None and last.score >= self._clear(Horizon.RECENT, in_doubt)
        learnt.step(recent, in_doubt, all_clear)
        t = recent.t
        score = self._score(Horizon.RECENT, t, latest, learnt.recent, in_doubt)
        if score is None:
            return Reason.BAD_ELECTRODES
        shortfall = doubt.holding_level(self._out_of_distribution) - score
        if shortfall < 0:
            self._muscle.relax()
        elif shortfall > _BEARABLE_SHORTFALL and self._muscle.excuses(*recent.newest, learnt.recent.mean):
            recent.drop_newest()
            return Reason.ARTEFACT
        scores = {Horizon.RECENT: score}
        for horizon, template in ((Horizon.EARLIER, learnt.earlier), (Horizon.FIRST, learnt.first)):
            if t >= self._due.get(horizon, t):
                self._due[horizon] = t + horizon.rule.every_s - SLACK_S
                score = self._score(horizon, t, recent.probe(horizon.rule.probe_s), template, in_doubt)
                if score is not None:
                    scores[horizon] = score
        return Continuity(scores, self._out_of_distribution)

    def _clear(self, horizon: Horizon, in_doubt: bool) -> float:
        return clear_score(horizon.rule, self._out_of_distribution, in_doubt)

    def _score(self, horizon: Horizon, t: float, probe: Probe, template: Template, in_doubt: bool) -> float | None:
        """None if the probe shares too few usable electrodes with the template and with the enrolment."""
        clear, last = self._clear(horizon, in_doubt), self._last.get(horizon)
        if last and not in_doubt and last.score >= clear and t - last.t <= horizon.rule.stands_s + SLACK_S:
            estimate = self._estimate(last, probe)
            if estimate >= clear:
                return estimate
        scored = self._last[horizon] = self._compare(t, probe, template, clear)
        return scored.score if scored else None

    def _estimate(self, last: _Scored, probe: Probe) -> float:
        """The `last` score, moved as the cosine has moved since. NaN where the two cosines cannot be compared."""
        if probe.usable.tobytes() != last.probe.usable.tobytes():
            return math.nan
        fall = last.cosine - self._model.cosine(self._channels, probe, last.template)
        return last.score - _SCORE_PER_COSINE * fall

    def _compare(self, t: float, probe: Probe, template: Template, clear: float) -> _Scored | None:
        """The score against this template, or against the enrolment if that is better and the first is not `clear`."""
        best = None
        for candidate in dict.fromkeys((template, self._enrolled)):
            comparison = compare(self._model, self._channels, [probe], candidate, tracking=True)
            score = float(comparison.same_head[0])
            if math.isfinite(score) and (best is None or score > best.score):
                best = _Scored(t, score, float(comparison.cosine[0]), probe, candidate)
            if score >= clear:
                break
        return best
