"""The templates that tracking learns from a trusted wearer. They lag behind the signal, and live in memory only."""

import math
from collections import deque

from eegauthd.recognition.probes import Template
from eegauthd.recognition.recent import SLACK_S, RecentSignal

_TEMPLATE_S = 30.0  # of signal in each template
_LEAST_WINDOWS = 6  # the shortest template in training
# A template comes into use half a second after it is cut, and so lags 8 s. That is longer than it takes to notice a
# change of wearer, so that the new one is not learnt first.
_LAG_S = 7.5
_LEAST_JUDGED_S = 6.0  # of the lag
# Between templates. Making one ready costs as much as three comparisons, so one that serves well is kept for longer.
_RENEW_S, _RENEW_WHEN_CLEAR_S = 4.0, 8.0
# The earlier template is at least this much older than the recent one. It is chosen among few, since each takes 2 MiB.
_EARLIER_S, _KEPT_EVERY_S = 24.0, 8.0


class LearntTemplates:
    """One wearer's signal at three ages. Until there is any, each of them is the enrolment."""

    def __init__(self, enrolled: Template) -> None:
        self._enrolled = enrolled
        self.recent = enrolled
        self.upcoming: Template | None = None  # It replaces `recent` at the next step.
        self._kept: deque[tuple[float, Template]] = deque()  # with the time that each was cut
        self._first: Template | None = None
        self._cut_at = -math.inf

    @property
    def earlier(self) -> Template:
        """The wearer about half a minute before `recent`."""
        return self._kept[0][1] if self._kept else self._enrolled

    @property
    def first(self) -> Template:
        """The wearer's first half minute."""
        return self._first or self.earlier

    def step(self, signal: RecentSignal, in_doubt: bool, all_clear: bool) -> None:
        """Take up the upcoming template, and cut another if it is time to. Call it after each scored window."""
        if self.upcoming:
            self.recent, self.upcoming = self.upcoming, None
            self._keep(self._cut_at, self.recent)
        renew_s = _RENEW_WHEN_CLEAR_S if all_clear and self._first else _RENEW_S
        if signal.t - self._cut_at < renew_s - SLACK_S:
            return
        # Soon after verification there is too little signal for the whole lag, and artefacts can leave it nearly empty.
        # Either gives doubt no time to end trust, so doubt must then stop the learning instead.
        lag_s = min(_LAG_S, signal.span_s / 2)
        if in_doubt and (lag_s < _LAG_S or signal.probe(_LAG_S).seconds < _LEAST_JUDGED_S):
            return
        self.upcoming = signal.template(_TEMPLATE_S, lag_s, _LEAST_WINDOWS, self._enrolled)
        if self.upcoming:
            self._cut_at = signal.t

    def _keep(self, t: float, template: Template) -> None:
        kept = self._kept
        if self._first is None and kept and t - kept[0][0] >= _EARLIER_S - SLACK_S:
            self._first = template
        if not kept or t - kept[-1][0] >= _KEPT_EVERY_S - SLACK_S:
            kept.append((t, template))
        while len(kept) > 1 and t - kept[1][0] >= _EARLIER_S - SLACK_S:
            kept.popleft()
