"""Samples in, decisions out. The engine has no sockets, threads, files or clock.

The daemon, `analyze`, `score` and the benchmarks all run this code. `Engine.push` serves one stream; `decide` takes
the due windows of many streams through the features and the model together.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence

import numpy as np

from eegauthd.decision.events import Decision
from eegauthd.decision.states import Reason
from eegauthd.decision.trust import Preset, Trust, Verdict
from eegauthd.dsp.frontend import Frontend, Window
from eegauthd.dsp.quality import fewest_live
from eegauthd.headsets.layout import Montage
from eegauthd.recognition.gallery import Gallery, Scores
from eegauthd.recognition.summary import Summary, covered_s
from eegauthd.recognition.templates import Summariser

PROBE_WINDOWS = 5  # two seconds of signal, with 1 s windows
_PROBE_REACH_S = 3.0
_MAX_BATCH = 32


class Engine:
    def __init__(self, montage: Montage, gallery: Gallery, preset: Preset) -> None:
        self.frontend = Frontend(montage, gallery.model.card.window_s)
        self.gallery = gallery
        self.trust = Trust(preset)
        self._recent: deque[tuple[Window, np.ndarray]] = deque()

    def push(self, samples: np.ndarray, lost: int = 0) -> list[Decision]:
        """Channels x samples in microvolts, in the montage's order. `lost` samples went missing before them."""
        return decide([(self, window) for window in self.take(samples, lost)])

    def take(self, samples: np.ndarray, lost: int = 0) -> list[Window]:
        """The windows that are now due for `decide`."""
        if self.breaks_trust(lost):
            self.forget()
        return self.frontend.push(samples, lost)

    def breaks_trust(self, lost: int) -> bool:
        """In a hole of a second or more, the wearer could have changed."""
        return lost >= round(self.frontend.montage.rate_hz)

    def use(self, gallery: Gallery) -> None:
        """Judge against other templates from now on, starting from no trust."""
        self.gallery = gallery
        self.forget()

    def forget(self) -> None:
        """Start from no trust."""
        self.trust.reset()
        self._recent.clear()

    def _probe(self, window: Window, vector: np.ndarray) -> Summary:
        self._recent.append((window, vector))
        while self._recent[0][0].t < window.t - _PROBE_REACH_S:
            self._recent.popleft()
        # A calm window's score may count against the owner, so no disturbed one has a part in it.
        used = [(w, v) for w, v in self._recent if window.disturbed or not w.disturbed][-PROBE_WINDOWS:]
        live = np.logical_and.reduce([w.live for w, _ in used])
        if np.count_nonzero(live) < fewest_live(len(live)):
            self._recent.clear()
            return self._probe(window, vector)
        mean = np.add.reduce([v for _, v in used]) / len(used)
        return Summary(mean, live, covered_s([w.t for w, _ in used], self.gallery.model.card.window_s))

    def _decision(self, window: Window, scores: Scores | None) -> Decision:
        if window.problem or scores is None:
            verdict = self.trust.abstain(Reason(window.problem or Reason.UNFAMILIAR_SIGNAL))
        elif scores:
            verdict = self.trust.observe(scores, len(self.gallery.templates), window.disturbed)
        elif self.gallery.templates:  # Too few electrodes are live both now and in any template.
            verdict = self.trust.abstain(Reason.BAD_ELECTRODES)
        else:
            self.trust.reset()
            verdict = Verdict(Reason.OTHER_HEADSET if self.gallery.anyone_enrolled else Reason.NOBODY_ENROLLED)
        channels = self.gallery.channels
        usable = int(np.count_nonzero(window.live))
        interpolated = fewest_live(len(channels)) <= usable < len(channels)
        repaired = tuple(channels[k] for k in np.flatnonzero(~window.live)) if interpolated else ()
        return Decision(window.t, verdict.reason, verdict.identity, verdict.confidence, usable, len(channels), repaired)


def decide(due: Sequence[tuple[Engine, Window]]) -> list[Decision]:
    """One decision for each window. An engine's windows must be in order."""
    decisions: dict[int, Decision] = {}
    by_gallery = defaultdict(list)
    for k, (engine, _) in enumerate(due):
        by_gallery[engine.gallery].append(k)
    for gallery, members in by_gallery.items():
        for batch in _batches(members, due, gallery):
            clean = [k for k in batch if not due[k][1].problem]
            scores = {}
            if clean:
                vectors = gallery.model.describe(gallery.channels, np.array([due[k][1].signal for k in clean]))
                probes = [due[k][0]._probe(due[k][1], vector.copy()) for k, vector in zip(clean, vectors, strict=True)]
                followed = [due[k][0].trust.followed() for k in clean] if gallery.shortlists else None
                scores = dict(zip(clean, gallery.score(probes, followed), strict=True))
            decisions |= {k: due[k][0]._decision(due[k][1], scores.get(k)) for k in batch}
    return [decisions[k] for k in range(len(due))]


def _batches(members: list[int], due: Sequence[tuple[Engine, Window]], gallery: Gallery) -> Iterable[list[int]]:
    """A shortlist depends on the decision before it, so then a batch holds one window of each engine."""
    batch: list[int] = []
    for k in members:
        if len(batch) == _MAX_BATCH or (gallery.shortlists and any(due[j][0] is due[k][0] for j in batch)):
            yield batch
            batch = []
        batch.append(k)
    yield batch


def score_whole(montage: Montage, gallery: Gallery, blocks: Iterable[tuple[np.ndarray, int]]) -> Scores:
    """One score a person for a whole recording. Empty if its signal is unusable."""
    frontend = Frontend(montage, gallery.model.card.window_s)
    summariser = Summariser(gallery.model, montage.channels)
    for samples, lost in blocks:
        summariser.add([window for window in frontend.push(samples, lost) if not window.problem])
    probe = summariser.summary()
    return (gallery.score([probe])[0] if probe else None) or {}
