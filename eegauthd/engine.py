"""Samples in, decisions out. The engine has no sockets, threads, files or clock.

The daemon, `analyze`, `score` and the benchmarks all run this code. `Engine.push` serves one stream; `decide` takes
the due windows of many streams through the features together.

There is a decision four times a second. Windows a quarter of a second apart share most of their signal, so only every
second one is scored, and the others repeat its verdict unless the signal has a problem.
"""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from itertools import chain

import numpy as np

from eegauthd.decision.events import Decision
from eegauthd.decision.presets import Preset
from eegauthd.decision.states import Reason
from eegauthd.decision.trust import Trust
from eegauthd.decision.verification import Match, Verdict, bar
from eegauthd.dsp.frontend import Frontend, Window
from eegauthd.dsp.quality import fewest_usable
from eegauthd.features.vector import layout_for
from eegauthd.headsets.layout import Montage
from eegauthd.recognition.gallery import Gallery, Scores
from eegauthd.recognition.probes import Probe
from eegauthd.recognition.recent import RecentSignal
from eegauthd.recognition.templates import RunningProbe, vectors_of
from eegauthd.tracker import Tracker
from eegauthd.turns import Turns
from eegauthd.verifier import LATEST_S, SHORT_S, Described, Verifier, gathered_s

_SCORE_EVERY_S = 0.4  # every second hop, with room for rates that do not divide evenly
_RIVALS_EVERY_S = 4.0
_REJECTED_EVERY_S = 0.9  # A rejected wearer is scored half as often.
_MAX_BATCH = 256  # windows that are described before any of them is decided


class Engine:
    """Decides who wears one headset: it verifies while nobody is trusted, and tracks while someone is."""

    def __init__(self, montage: Montage, gallery: Gallery, preset: Preset) -> None:
        window_s = gallery.model.card.window_s
        self.frontend = Frontend(montage, window_s)
        self.trust = Trust(preset)
        self._preset = preset
        self._recent = RecentSignal(window_s, layout_for(montage.channels).size)
        self._later: deque[Described] = deque()  # the scored windows that wait for their decisions
        self._verifier = Verifier(gallery)
        self.enrolled = gallery  # everyone who is. Only a hand-over makes `gallery` differ from it.
        self._tracker: Tracker | None = None
        self._scored_at = self._verified_at = self._rivals_at = -math.inf
        self._excuse: Reason | None = None  # why the last scored window gave no evidence

    @property
    def gallery(self) -> Gallery:
        """Whom the wearer is compared with. Only `use` changes it."""
        return self._verifier.gallery

    def push(self, samples: np.ndarray, lost: int = 0) -> list[Decision]:
        """The decisions that are due after `samples`, (n_channels, n_times) in microvolts in the montage's order.

        `lost` samples went missing before them.
        """
        return decide([(self, window) for window in self.take(samples, lost)])

    def take(self, samples: np.ndarray, lost: int = 0) -> list[Window]:
        """The windows that are now due for `decide`."""
        if self.breaks_trust(lost):
            self.forget()
        elif self.frontend.breaks_signal(lost):
            self.trust.miss(lost / self.frontend.montage.rate_hz)
        return self.frontend.push(samples, lost)

    def breaks_trust(self, lost: int) -> bool:
        """Whether so many lost samples end trust. In a hole of a second or more, the wearer could have changed."""
        return lost >= round(self.frontend.montage.rate_hz)

    def use(self, gallery: Gallery, keep_trust: bool = False) -> None:
        """Judge against other templates from now on. Trust may be kept only in someone whose own are unchanged."""
        self._verifier = Verifier(gallery)
        if not gallery.handed_over:
            self.enrolled = gallery
        if not keep_trust:
            self.forget()

    def forget(self) -> None:
        """Start from no trust."""
        self.trust.reset()
        self._recent.clear()
        self._tracker = self._excuse = None

    def wants_scored(self, window: Window) -> bool:
        """Whether this window's features are needed. It must be asked once of each window, in order."""
        if window.problem or window.t - self._scored_at < _SCORE_EVERY_S:
            return False
        self._scored_at = window.t
        return True

    @property
    def unverified_s(self) -> float:
        """How long ago verification last scored this stream."""
        return self._scored_at - self._verified_at if math.isfinite(self._verified_at) else math.inf

    def expect(self, described: Iterable[Described]) -> None:
        """Take the next windows that it `wants_scored`, in order, before the `decision` of any of them is asked for."""
        self._later = deque(described)

    def decision(self, window: Window, turns: Turns) -> Decision:
        """The decision at the end of a window."""
        self.trust.tick()
        if window.recovering:  # A knock on the reference can saturate the whole amplifier for a moment.
            self.trust.abstain(Reason.ARTEFACT, swamped=True)
        elif window.problem:
            swamped = self._tracker is not None and self._tracker.is_swamped(window)
            self.trust.abstain(Reason(window.problem), swamped)
        elif self._later and self._later[0][0] is window:
            self._recent.add(*self._later.popleft())
            self._excuse = self._weigh(turns)
        if self._excuse and not window.problem:
            self.trust.abstain(self._excuse)
        if self._tracker and self._tracker.hears_only_noise(window):
            self.trust.reset(Reason.UNFAMILIAR_SIGNAL)
        if not self.trust.identity:
            self._tracker = None
        return self._with_quality(window, self.trust.verdict)

    def _weigh(self, turns: Turns) -> Reason | None:
        """Give the newest evidence to `trust`, or return the reason that there is none."""
        latest = self._recent.probe(LATEST_S)
        if self._tracker:
            return self._track(self._tracker, latest)
        if not self.gallery.is_eeg(latest):
            return Reason.UNFAMILIAR_SIGNAL
        if self.trust.starts_afresh:
            self._recent.keep_last(1)
            latest = self._recent.probe(LATEST_S)
        if not self.gallery.templates:
            self.trust.reset(Reason.OTHER_HEADSET if self.gallery.anyone_enrolled else Reason.NOBODY_ENROLLED)
            return None
        return self._vouch(latest) if self.gallery.handed_over else self._verify(turns)

    def _track(self, tracker: Tracker, latest: Probe) -> Reason | None:
        continuity = tracker.continuity(self._recent, latest, self.trust.doubt.share > 0)
        if isinstance(continuity, Reason):
            return continuity
        self.trust.track(continuity, self._rivals())
        return None

    def _rivals(self) -> Match | None:
        """Every few seconds, the scores of any others who might match better than the trusted person, and theirs."""
        enrolled = self.enrolled
        owner, people = self.trust.identity or "", len(enrolled.templates)
        if enrolled.templates.keys() <= {owner} or self._recent.t - self._rivals_at < _RIVALS_EVERY_S:
            return None
        self._rivals_at = self._recent.t
        probe = self._recent.probe(SHORT_S)
        rivals = enrolled.rivals(probe, owner)
        # Margins only lower a score, so the trusted person's own is needed only if a rival reaches the bar without.
        plain = enrolled.verify([probe], rivals, with_margin=False)[0]
        if max(plain.values(), default=-math.inf) <= bar(self._preset, people):
            return None
        names = enrolled.templates.keys() & {owner, *rivals}
        return Match(enrolled.verify([probe], names)[0], {}, probe.seconds, people)

    def _verify(self, turns: Turns) -> Reason | None:
        since_s, every_s = self._recent.t - self._verified_at, _REJECTED_EVERY_S if self.trust.is_rejected else 0
        if since_s < every_s:
            return None
        if self.trust.gather(seconds := gathered_s(self._recent)):
            return None
        if not turns.grants(self, since_s, seconds):
            if self._excuse == Reason.BAD_ELECTRODES:  # Only a score can show that enough are shared again.
                return self._excuse
            self.trust.postpone()
            return None
        self._verified_at = self._recent.t
        finding = self._verifier.finding(self._recent, () if turns.is_behind() else self._later, every_s)
        if not finding:
            return Reason.BAD_ELECTRODES
        if name := self.trust.verify(finding.match).identity:
            sitting = self.gallery.closest_sitting(name, finding.probe)
            self._tracker = Tracker(self.gallery, sitting, self._preset.trusts_hum)
            self._rivals_at = self._recent.t
            # The start of a probe may have been someone else, whom tracking must not learn.
            self._recent.keep_last(finding.length_s / 2)
        return None

    def _vouch(self, latest: Probe) -> Reason | None:
        ((name, (learnt,)),) = self.gallery.templates.items()
        tracker = Tracker(self.gallery, learnt, self._preset.trusts_hum)
        self._recent.keep_last(LATEST_S)
        score = tracker.first_score(latest)
        if score is None:
            return Reason.BAD_ELECTRODES
        if self.trust.vouch(name, score, latest.seconds).identity:
            self._tracker = tracker
        return None

    def _with_quality(self, window: Window, verdict: Verdict) -> Decision:
        channels = self.gallery.channels
        usable = int(np.count_nonzero(window.usable))
        interpolated = len(channels) > usable >= fewest_usable(len(channels))
        repaired = tuple(channels[k] for k in np.flatnonzero(~window.usable)) if interpolated else ()
        return Decision(window.t, verdict.reason, verdict.identity, verdict.confidence, usable, len(channels), repaired)


def _described(due: Sequence[tuple[Engine, Window]]) -> dict[Engine, list[Described]]:
    """Each engine's windows that are to be scored, with their features."""
    alike, described = defaultdict(list), defaultdict(list)
    for engine, window in due:
        if engine.wants_scored(window):
            alike[engine.gallery.model, engine.gallery.channels].append((engine, window))
    for (model, channels), members in alike.items():
        vectors = chain.from_iterable(vectors_of(model, channels, [window for _, window in members]))
        for (engine, window), vector in zip(members, vectors, strict=True):
            described[engine].append((window, vector.copy()))
    return described


def decide(due: Sequence[tuple[Engine, Window]], is_behind: Callable[[], bool] = lambda: False) -> list[Decision]:
    """One decision for each window. An engine's windows must be in order.

    While the caller `is_behind`, wearers who are not yet trusted take `Turns`. Tracking is the same.
    """
    decisions = []
    for first in range(0, len(due), _MAX_BATCH):
        batch = due[first : first + _MAX_BATCH]
        for engine, described in _described(batch).items():
            engine.expect(described)
        # Whoever has waited longest asks first. The sort is stable, so each engine's windows stay in order.
        turns, waited_s = Turns(is_behind), [engine.unverified_s for engine, _ in batch]
        made = {
            k: batch[k][0].decision(batch[k][1], turns)
            for k in sorted(range(len(batch)), key=waited_s.__getitem__, reverse=True)
        }
        decisions += [made[k] for k in range(len(batch))]
    return decisions


def score_whole(montage: Montage, gallery: Gallery, blocks: Iterable[tuple[np.ndarray, int]]) -> Scores:
    """One score a person for a whole recording. Empty if its signal is unusable."""
    frontend = Frontend(montage, gallery.model.card.window_s)
    running = RunningProbe(gallery.model, montage.channels)
    for samples, lost in blocks:
        running.add([window for window in frontend.push(samples, lost) if not window.problem])
    probe = running.probe()
    return (gallery.score([probe])[0] if probe else None) or {}
