"""The signal that tracking learns from a trusted wearer. It lags behind the present, and lives in memory only."""

import math
from collections import deque

from eegauthd.recognition.probes import Template
from eegauthd.recognition.recent import SLACK_S, Excerpt, RecentSignal

_EXCERPT_S = 30.0
LEAST_WINDOWS = 6  # the shortest template in training
# Longer than it takes to notice a change of wearer, so that the new one is not learnt first.
LAG_S = 8.0
_LEAST_JUDGED_S = 6.0  # of the lag
_RENEW_S = 4.0  # between excerpts
# The earlier excerpt is at least this much older than the recent one. It is chosen among few, to save memory.
_EARLIER_S, _KEPT_EVERY_S = 24.0, 8.0


class LearntSignal:
    """One wearer's signal at three ages. Until there is any, each of them is the enrolment."""

    def __init__(self, enrolled: Template) -> None:
        self.enrolled = self.recent = Excerpt(-math.inf, enrolled)
        self._kept: deque[tuple[float, Excerpt]] = deque()  # with the time that each was cut
        self._first: Excerpt | None = None
        self._cut_at = -math.inf

    @property
    def earlier(self) -> Excerpt:
        """The wearer about half a minute before `recent`."""
        return self._kept[0][1] if self._kept else self.enrolled

    @property
    def first(self) -> Excerpt:
        """The wearer's first half minute."""
        return self._first or self.earlier

    def step(self, signal: RecentSignal, in_doubt: bool) -> None:
        """Cut another excerpt if it is time to. Call it after each scored window."""
        if signal.t - self._cut_at < _RENEW_S - SLACK_S:
            return
        # Soon after verification there is too little signal for the whole lag, and artefacts can leave it nearly empty.
        # Either gives doubt no time to end trust, so doubt must then stop the learning instead.
        lag_s = min(LAG_S, signal.span_s / 2)
        if in_doubt and (lag_s < LAG_S or signal.probe(LAG_S).seconds < _LEAST_JUDGED_S):
            return
        if excerpt := signal.excerpt(_EXCERPT_S, lag_s, LEAST_WINDOWS, self.enrolled.template):
            self.recent, self._cut_at = excerpt, signal.t
            self._keep(signal.t, excerpt)

    def _keep(self, t: float, excerpt: Excerpt) -> None:
        kept = self._kept
        if self._first is None and kept and t - kept[0][0] >= _EARLIER_S - SLACK_S:
            self._first = excerpt
        if not kept or t - kept[-1][0] >= _KEPT_EVERY_S - SLACK_S:
            kept.append((t, excerpt))
        while len(kept) > 1 and t - kept[1][0] >= _EARLIER_S - SLACK_S:
            kept.popleft()
