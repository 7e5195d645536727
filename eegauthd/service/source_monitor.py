"""One source inside the daemon: its engine, its hand-over, and the state that the guards consult.

Only the decision loop touches a monitor. It has no clock of its own; the loop passes the time in.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from eegauthd.config import Config, SourceConfig
from eegauthd.decision.events import Basis, Decision
from eegauthd.decision.presets import PRESETS
from eegauthd.decision.replays import Memories, ReplayCheck
from eegauthd.decision.states import Reason
from eegauthd.decision.throttle import Throttle
from eegauthd.dsp.frontend import Window
from eegauthd.engine import Engine, decide
from eegauthd.errors import Refusal
from eegauthd.recognition.gallery import Gallery
from eegauthd.service.guards import Facts, guarded
from eegauthd.service.handover import Handover
from eegauthd.service.reader import Connected, Lost
from eegauthd.service.sample_clock import SampleClock
from eegauthd.service.storage_writer import StorageWriter
from eegauthd.service.stretch import Offer, Stretch, claim_of
from eegauthd.sources.connection import Chunk

log = logging.getLogger(__name__)

LOCKOUT_S = 30.0
_NO_ONE_TO_LEARN = (Reason.REPLAY, Reason.BAD_ELECTRODES, Reason.UNFAMILIAR_SIGNAL)

Tap = Callable[[Chunk | None], None]  # None: the signal broke off


class Grounds(NamedTuple):
    """What a decision rests on, noted before it is made. A decision counts only while its grounds still hold."""

    basis: Basis
    handover: Handover | None
    lockouts: int  # how many have ended


class SourceMonitor:
    def __init__(
        self,
        source: SourceConfig,
        config: Config,
        writer: StorageWriter,
        memories: Memories,
        offer: Callable[[Offer], None],
    ) -> None:
        """`offer` is given the sittings that the config's `learn` allows to be considered."""
        self.source, self.config = source, config
        self._writer, self._memories, self._offer = writer, memories, offer
        self.name = source.name
        self.engine: Engine | None = None
        self.link: Connected | None = None
        self.explanation = "looking for the source"
        self.last = Decision(0, Reason.NO_SOURCE)
        self.seq = 0
        self.published_at = 0.0
        self.taps: list[Tap] = []
        self.clock = SampleClock()
        self.window: Window | None = None  # the newest, for whoever looks
        self.refused: tuple[str, float] | None = None  # why the source was last refused, and at what `t`
        self.handover: Handover | None = None
        self._replays: ReplayCheck | None = None
        self._stretch: Stretch | None = None
        self._throttle = Throttle()
        self._earlier_s = 0.0
        self._locked_until: float | None = None
        self._lockouts = 0

    @property
    def live(self) -> bool:
        return not self.config.allow_replay and (self.link.live if self.link else not self.source.simulate)

    @property
    def t(self) -> float:
        return self._earlier_s + (self.engine.frontend.t if self.engine else 0)

    @property
    def grounds(self) -> Grounds:
        by_enrolment = self.engine is not None and self.engine.gallery is self.engine.enrolled
        return Grounds("enrolment" if by_enrolment else "handover", self.handover, self._lockouts)

    def connect(self, link: Connected, gallery: Gallery, unix_s: float) -> None:
        """Every connection starts from no trust."""
        self._drop()
        self.clock.restart()
        self.link, self.explanation = link, ""
        self.engine = Engine(link.montage, gallery, PRESETS[self.config.preset])
        if not self.config.allow_replay:
            self._replays = ReplayCheck(link.montage, unix_s, self._memories)

    def disconnect(self, lost: Lost) -> Decision:
        self._drop()
        self.explanation = lost.explanation
        self.refused = (lost.explanation, self.t) if lost.reason == Reason.SOURCE_REFUSED else None
        return Decision(self.t, lost.reason)

    def _drop(self) -> None:
        self._earlier_s = self.t
        self.end_handover("the signal broke off")
        self.engine = self.window = self._replays = self._stretch = None
        for tap in self.taps:
            tap(None)

    def adopt(self, gallery: Gallery | None, changed: set[str], now: float) -> None:
        """Enrolments have changed. Trust in someone else's stays. Without an engine, there is no gallery to give."""
        for name in changed:  # An owner who was rejected until they added today's sitting should not have to wait.
            self._throttle.forgive(name, now)
        if not self.engine or not gallery:
            return
        self.engine.enrolled = gallery
        if self.handover and self.handover.name in changed:
            self.end_handover("their enrolment changed")
        if not (self.handover and self.handover.gallery):
            self.engine.use(gallery, keep_trust=not changed or self.engine.trust.identity not in (None, *changed))
        if self._replays:
            self._replays.forget(changed)

    def begin_handover(self, name: str) -> None:
        if not self.engine or self.last.reason in _NO_ONE_TO_LEARN:
            raise Refusal(f"{self.name} has no usable signal ({self.last.reason})", "put the headset on first")
        # What was last published may be out of date, and the engine's trust may have been withheld. Both must agree.
        trusted = self.last.identity if self.last.identity == self.engine.trust.identity else None
        if trusted not in (None, name) and self.grounds.basis == "enrolment":
            raise Refusal(
                f"{self.name} is worn by someone else who is enrolled", "name the right headset with --source"
            )
        if trusted == name and self.handover and self.handover.name == name:
            return  # Learning them again would leave them without trust meanwhile.
        self.end_handover("a new one began")
        self.handover = Handover(name, self.engine.frontend.montage, self.engine.enrolled.model)
        if trusted != name:
            self.engine.forget()

    def end_handover(self, why: str) -> None:
        if self.handover:
            log.info("%s: the hand-over lapsed: %s", self.name, why)
            self._writer.audit("handover_lapsed", source=self.name, identity=self.handover.name, why=why)
            self.handover = None
            if self.engine:
                self.engine.use(self.engine.enrolled)

    def take(self, chunk: Chunk) -> list[Window]:
        """The windows now due for `decide_and_review`. Earlier ones must be judged first, if `may_reset` says so."""
        if not self.engine:
            return []
        for tap in self.taps:
            tap(chunk)
        if self._replays:
            self._replays.hear(chunk.samples, chunk.lost)
        if self._stretch:
            self._stretch.hear(chunk)
        if self.engine.breaks_trust(chunk.lost):
            self.end_handover("too many samples were lost")
        if self.handover and not self.handover.gallery:
            try:
                self.handover.learn(chunk)
                if self.handover.gallery:
                    self.engine.use(self.handover.gallery)
            except Refusal as refusal:
                self.end_handover(refusal.cause)
        return self.engine.take(chunk.samples, chunk.lost)

    def may_reset(self, chunk: Chunk) -> bool:
        """Whether taking it can reset the engine, which must not overtake earlier windows."""
        return bool(chunk.lost or self.handover)

    def review(self, window: Window, decision: Decision, grounds: Grounds, now: float) -> Decision:
        """What may be published of the engine's decision."""
        self.window = window
        decision = decision._replace(t=self._earlier_s + decision.t, basis=grounds.basis)
        learning = self.handover.name if self.handover and not self.handover.gallery else None
        if self.handover and self.handover.has_lapsed(window, decision):
            self.end_handover("the headset came off or the wearer changed")
        self._check_for_replay(window, learning or decision.identity, now)
        if self._locked_until is not None and now >= self._locked_until:
            self._end_lockout()
        self._throttle.note(now, decision.reason == Reason.NO_MATCH and not learning)
        facts = Facts(
            decision,
            locked_out=self._locked_until is not None,
            learning=learning not in (None, decision.identity),
            superseded=grounds != self.grounds,
            unchecked=self._replays is not None and not self._replays.ready,
            throttled=decision.identity is not None and self._throttle.holds(decision.identity, now),
        )
        published = guarded(facts)
        if published.reason == Reason.REPLAY:
            self.end_handover("the signal is a replay")
        if published.identity and published.basis == "enrolment":
            self._throttle.forgive(published.identity, now)
        self._follow_stretch(published)
        return published

    def catch_up(self, now: float) -> None:
        """Do the work that need not delay a decision, once that is published. Its findings count in the next one."""
        if self._replays and self._replays.catch_up():
            self._lock_out(now)

    def _follow_stretch(self, published: Decision) -> None:
        claim = claim_of(published, self.config.learn, self.live)
        if claim is None or self.engine is None:
            self._stretch = None
        elif self._stretch is None or self._stretch.claim != claim:
            # If a reload turns learning on amid a sitting, it may be long since anyone was verified.
            is_fresh = (self.last.identity, self.last.basis) != (published.identity, published.basis)
            self._stretch = Stretch(claim, self.engine.frontend.montage, published.t) if is_fresh else None
        elif offer := self._stretch.offer(published.t):
            self._offer(offer)

    def _check_for_replay(self, window: Window, claimed: str | None, now: float) -> None:
        if not self._replays or not self.link:
            return
        if self.link.declared_replay or self._replays.is_replay(window, claimed):
            self._lock_out(now)

    def _lock_out(self, now: float) -> None:
        if self._locked_until is None or now >= self._locked_until:
            log.warning("%s: the signal is a replay; nobody is authenticated for %g s", self.name, LOCKOUT_S)
            self._writer.audit("replay", source=self.name)
        self._locked_until = now + LOCKOUT_S

    def _end_lockout(self) -> None:
        """The engine may still hold trust that the replay earned, and have tracked it to whoever faded in."""
        self._locked_until = None
        self._lockouts += 1
        if self.engine:
            self.engine.forget()


class Due(NamedTuple):
    monitor: SourceMonitor
    window: Window
    arrived: float


def decide_and_review(
    due: Sequence[Due], is_behind: Callable[[], bool] = lambda: False
) -> Iterator[tuple[Due, Decision]]:
    """Decide on the windows of many sources together, then review them in turn.

    The caller may disconnect a monitor between two results; its remaining windows are then dropped.
    """
    connected = [(entry, entry.monitor.engine, entry.monitor.grounds) for entry in due if entry.monitor.engine]
    decisions = decide([(engine, entry.window) for entry, engine, _ in connected], is_behind)
    for (entry, engine, grounds), decision in zip(connected, decisions, strict=True):
        if entry.monitor.engine is engine:
            yield entry, entry.monitor.review(entry.window, decision, grounds, entry.arrived)
