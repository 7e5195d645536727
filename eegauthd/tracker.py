"""Scoring a trusted wearer's signal for tracking.

Nearly all day the answer is clearly yes, and most work would be wasted. So while there is no doubt, a clear answer is
sought in the cheapest place first:

* After a clear score, those of the next few probes are estimated from a rough likeness.
* The template that gave a clear score is asked again, so a newer one is made only once that fails.
* Clear scores of short probes against old signal also answer the tests that ask about old signal.
"""

import math
from collections import deque

from eegauthd.decision.states import Reason
from eegauthd.decision.tracking import CLEAR_MARGIN, Continuity, Horizon
from eegauthd.dsp.frontend import Window
from eegauthd.features.vector import layout_for
from eegauthd.headsets.electrodes import TEN_TWENTY
from eegauthd.recognition.estimates import Estimator
from eegauthd.recognition.gallery import Gallery, compare, same_head
from eegauthd.recognition.hum_match import hum_match, hums
from eegauthd.recognition.learnt import LAG_S, LearntSignal
from eegauthd.recognition.muscle import MuscleWatch
from eegauthd.recognition.off_the_head import NoiseWatch, swamped
from eegauthd.recognition.own_level import OwnLevel
from eegauthd.recognition.plausibility import looks_like_eeg
from eegauthd.recognition.probes import Probe, Template
from eegauthd.recognition.recent import SLACK_S, Excerpt, RecentSignal
from eegauthd.recognition.tracking_margins import TrackingMargins

# A smaller one needs no excuse. It adds doubt so slowly that the templates have time to learn the muscle.
_BEARABLE_SHORTFALL = 1.0
# Many makers sell the plain 10-20 cap, so a new one may look known. Without this, look-alikes stayed trusted on one.
_UNSEEN_ON_A_CAP = 0.25
_STANDS_S = 12.0  # for how long after a clear score those of later probes may be estimated from it
_SHORT_IN_LONG = round(Horizon.EARLIER.rule.probe_s / Horizon.RECENT.rule.every_s)  # scores that cover a long probe


class Tracker:
    """Scores the present signal against the trusted wearer's recent signal. It lasts as long as their trust."""

    def __init__(self, gallery: Gallery, enrolled: Template, trusts_hum: bool = True) -> None:
        """`enrolled` is the sitting that the wearer was verified by, and `trusts_hum` is the preset's."""
        self._model, self._channels, self._trusts_hum = gallery.model, gallery.channels, trusts_hum
        self._learnt = LearntSignal(enrolled)
        self._own_level = None if self._model.learnt_to_track else OwnLevel()
        # Asked of the enrolment once, so that a new wearer cannot change how strictly they are watched.
        itself = compare(self._model, self._channels, [enrolled], enrolled)
        unseen = float(itself.out_of_distribution[0])
        self._out_of_distribution = max(unseen, _UNSEEN_ON_A_CAP if set(self._channels) == TEN_TWENTY else 0)
        self._margins = TrackingMargins(gallery, enrolled, itself)
        self._clear = {h: h.rule.holding_level(self._out_of_distribution) + CLEAR_MARGIN for h in Horizon}
        self._muscle = MuscleWatch(layout_for(self._channels), self._out_of_distribution)
        self._noise = NoiseWatch(layout_for(self._channels))
        self._estimators = {horizon: Estimator() for horizon in Horizon}
        self._serving: dict[Horizon, Excerpt] = {}  # what each test's last score was against, if that was clear
        self._learns_from_s = -math.inf
        self._due: dict[Horizon, float] = {}
        # The latest scores of short probes, each with the end of the signal that it was against.
        self._lately: deque[tuple[float, float]] = deque(maxlen=_SHORT_IN_LONG)

    @property
    def usual(self) -> Template:
        """The newest template of the wearer."""
        return self._learnt.recent.template

    def first_score(self, latest: Probe) -> float | None:
        """The score that a hand-over begins by. None if too few electrodes can be compared."""
        score = self._same_head(latest, self._learnt.enrolled.template)
        return score if math.isfinite(score) else None

    def continuity(self, recent: RecentSignal, latest: Probe, in_doubt: bool) -> Continuity | Reason:
        """The scores of the tests that are due, or the reason that the `latest` probe is no evidence.

        If muscle has spoilt its score, the newest window is also dropped from `recent`, so that it is not learnt.
        """
        learnt, t = self._learnt, recent.t
        self._margins.hear(recent.newest[0])
        score = self._estimate(Horizon.RECENT, t, latest, in_doubt)
        # Signal that is so like the wearer's needs no other proof of being EEG.
        if score is None and not looks_like_eeg(layout_for(self._channels), latest):
            return Reason.ARTEFACT if self._excused(recent) else Reason.UNFAMILIAR_SIGNAL
        if t >= self._learns_from_s and self._model.learnt_to_track:
            learnt.step(recent, in_doubt)
        # An estimate may hide a new wearer, so it does not count towards the lag unless a clear comparison follows.
        if score is not None:
            self._learns_from_s = t + LAG_S
        else:
            score = self._compared(Horizon.RECENT, t, latest, learnt.recent)
        if score is None:
            return Reason.BAD_ELECTRODES
        holding_level = Horizon.RECENT.rule.holding_level(self._out_of_distribution)
        if self._own_level:
            score = self._own_level.rescaled(score, holding_level, in_doubt)
        humming = self._model.hears_hum and hums(self._channels, latest)
        scores = {Horizon.RECENT: score + self._for_hum(Horizon.RECENT, latest, learnt.recent) if humming else score}
        shortfall = holding_level - scores[Horizon.RECENT]
        if shortfall < 0:
            self._muscle.relax()
        elif shortfall > _BEARABLE_SHORTFALL and self._excused(recent):
            return Reason.ARTEFACT
        self._lately.append((score, self._serving.get(Horizon.RECENT, learnt.recent).end_s))
        for horizon, against in ((Horizon.EARLIER, learnt.earlier), (Horizon.FIRST, learnt.first)):
            if t >= self._due.get(horizon, t):
                self._due[horizon] = t + horizon.rule.every_s - SLACK_S
                if (score := self._long_score(horizon, recent, against, in_doubt)) is not None:
                    scores[horizon] = score + self._for_hum(horizon, latest, against) if humming else score
        return Continuity(scores, self._out_of_distribution)

    def is_swamped(self, window: Window) -> bool:
        """Whether a window that has a problem looks like a headset in the air."""
        return window.problem == "artefact" and swamped(layout_for(self._channels), window.signal, self.usual.mean)

    def hears_only_noise(self, window: Window) -> bool:
        """Whether the last few seconds hold no wearer at all. Call it for each window, after any `continuity`."""
        if window.problem not in (None, "artefact"):
            return False
        if Horizon.RECENT in self._serving and not window.problem:
            self._noise.forget()
            return False
        return self._noise.hear(window) and self._noise.finds_only_noise(self.usual.mean)

    def _excused(self, recent: RecentSignal) -> bool:
        """Whether the newest window holds muscle. It is then dropped, or it would spoil the next probes too."""
        excused = self._muscle.excuses(*recent.newest, self.usual.mean)
        if excused:
            recent.drop_newest()
        return excused

    def _for_hum(self, horizon: Horizon, latest: Probe, against: Excerpt) -> float:
        """What the mains hum adds to a score. The enrolment may be of another fit, so it only counts if it matches."""
        match = hum_match(self._channels, latest, against.probe)
        added = horizon.rule.for_hum(match if self._trusts_hum else min(0, match))
        return max(0, added) if against is self._learnt.enrolled else added

    def _long_score(self, horizon: Horizon, recent: RecentSignal, against: Excerpt, in_doubt: bool) -> float | None:
        scores, ends_s = zip(*self._lately, strict=True)
        mean, clear = sum(scores) / len(scores), self._clear[horizon]
        if not in_doubt and max(ends_s) <= against.end_s and min(scores[-1], mean) >= clear:
            return mean
        probe = recent.probe(horizon.rule.probe_s)
        estimate = self._estimate(horizon, recent.t, probe, in_doubt)
        return self._compared(horizon, recent.t, probe, against) if estimate is None else estimate

    def _estimate(self, horizon: Horizon, t: float, probe: Probe, in_doubt: bool) -> float | None:
        """None unless the last score was clear and is fresh, and the estimate is clear too."""
        estimator = self._estimators[horizon]
        estimate = estimator(probe) if horizon in self._serving and not in_doubt else math.nan
        if not estimate >= self._clear[horizon]:
            self._serving.pop(horizon, None)
            return None
        return estimate if t - estimator.since_s <= _STANDS_S else None

    def _compared(self, horizon: Horizon, t: float, probe: Probe, against: Excerpt) -> float | None:
        """The first score that is clear, or else the best. None if too few electrodes can be compared."""
        scores = []
        for excerpt in dict.fromkeys((self._serving.pop(horizon, against), against, self._learnt.enrolled)):
            template = excerpt.template
            score = self._same_head(probe, template)
            if not math.isfinite(score):
                continue
            if score >= self._clear[horizon]:
                usable = probe.usable & self._model.comparable(self._channels, template)
                likeness = self._model.likeness(self._channels, usable, template)
                self._estimators[horizon].begin(t, probe, score, likeness)
                self._serving[horizon] = excerpt
                if horizon is Horizon.RECENT:
                    self._learns_from_s = t
                return score
            scores.append(score)
        return max(scores, default=None)

    def _same_head(self, probe: Probe, template: Template) -> float:
        return same_head(self._model, self._channels, probe, template) - self._margins.against(template)
