"""The templates that tracking compares with, and the scores of the present signal against them.

They are learnt from the signal of a trusted wearer, lag several seconds behind it, and live in memory only.
"""

import math
from collections import deque

from eegauthd.decision.tracking import Continuity, Horizon
from eegauthd.recognition.gallery import Gallery, compare
from eegauthd.recognition.probes import Probe, Template
from eegauthd.recognition.recent import RecentSignal

_TEMPLATE_S = 30.0  # of signal in each template
_LAG_S = 8.0  # longer than it takes to notice a change of wearer, so that the new one is not learnt first
_RENEW_S = 4.0  # between templates
_LEAST_WINDOWS = 6  # the shortest template in training
_EARLIER_S = 28.0  # how much older the earlier template is than the recent one
_SLACK_S = 0.1  # Windows do not end exactly on the beat at every rate.
_CLEAR_SCORE = 4.5  # Above this, a second opinion is not worth its cost.


class Tracker:
    """Scores the present signal against the trusted wearer's recent signal. It lasts as long as their trust."""

    def __init__(self, gallery: Gallery, enrolled: Template) -> None:
        """`enrolled` is the sitting that the wearer was verified by."""
        self._model, self._channels, self._enrolled = gallery.model, gallery.channels, enrolled
        self._learnt: deque[tuple[float, Template]] = deque()  # with the time that each was made
        # Asked of the enrolment once, so that a new wearer cannot change how strictly they are watched.
        self._out_of_distribution = float(
            compare(self._model, self._channels, [enrolled], enrolled).out_of_distribution[0]
        )
        self._first: Template | None = None
        self._clear: dict[Horizon, float] = {}
        self._due = dict.fromkeys(Horizon, -math.inf)

    @property
    def usual(self) -> Template:
        """The newest template of the wearer."""
        return self._learnt[-1][1] if self._learnt else self._enrolled

    def continuity(self, recent: RecentSignal, latest: Probe) -> Continuity | None:
        """The scores of the tests that are due.

        None if the `latest` probe shares too few usable electrodes with every template.
        """
        self._learn(recent)
        earlier = self._learnt[0][1] if self._learnt else self._enrolled
        templates = {Horizon.RECENT: self.usual, Horizon.EARLIER: earlier, Horizon.FIRST: self._first or earlier}
        scores = {}
        for horizon, template in templates.items():
            rule, late_s = horizon.value, recent.t - self._due[horizon]
            if late_s < 0 and horizon != Horizon.RECENT:
                continue
            self._due[horizon] = recent.t + rule.every_s - _SLACK_S
            # The next probe shares most of its signal with the last, so a clear score stands for both.
            score = self._clear.pop(horizon, None)
            if score is None or late_s > 2 * _SLACK_S:
                score = self._score(latest if horizon == Horizon.RECENT else recent.probe(rule.probe_s), template)
                if score is not None and score >= _CLEAR_SCORE:
                    self._clear[horizon] = score
            if score is not None:
                scores[horizon] = score
        return Continuity(scores, self._out_of_distribution) if Horizon.RECENT in scores else None

    def _learn(self, recent: RecentSignal) -> None:
        if self._learnt and recent.t - self._learnt[-1][0] < _RENEW_S - _SLACK_S:
            return
        # Soon after verification there is less signal than the lag, and all of it has been verified.
        lag_s = min(_LAG_S, recent.span_s / 2)
        template = recent.template(_TEMPLATE_S, lag_s, _LEAST_WINDOWS, self._enrolled)
        if template is None:
            return
        self._learnt.append((recent.t, template))
        if self._first is None and recent.t - self._learnt[0][0] >= _EARLIER_S:
            self._first = template
        while len(self._learnt) > 1 and recent.t - self._learnt[1][0] >= _EARLIER_S:
            self._learnt.popleft()

    def _score(self, probe: Probe, template: Template) -> float | None:
        """The better of the scores against this template and against the enrolment."""
        scores: list[float] = []
        for candidate in dict.fromkeys((template, self._enrolled)):
            if max(scores, default=-math.inf) < _CLEAR_SCORE:
                comparison = compare(self._model, self._channels, [probe], candidate)
                if math.isfinite(score := float(comparison.same_head[0])):
                    scores.append(score)
        return max(scores, default=None)
