"""One source inside the daemon: its engine, and the guards that stand between a decision and its publication.

Only the decision loop touches a station. It has no clock of its own; the loop passes the time in.
"""

import logging
from collections.abc import Callable
from dataclasses import replace

from eegauthd.config import Config, SourceConfig
from eegauthd.decision.events import Decision
from eegauthd.decision.replays import ReplayGuard
from eegauthd.decision.states import Reason, State
from eegauthd.decision.throttle import Throttle
from eegauthd.decision.trust import PRESETS
from eegauthd.dsp.frontend import Window
from eegauthd.engine import Engine
from eegauthd.errors import Refusal
from eegauthd.recognition.gallery import Gallery
from eegauthd.service.handover import Handover
from eegauthd.service.reader import Connected, Lost
from eegauthd.service.scribe import Scribe
from eegauthd.sources.connection import Chunk

log = logging.getLogger(__name__)

LOCKOUT_S = 30.0

Tap = Callable[[Chunk | None], None]  # None: the signal broke off


class Station:
    def __init__(self, source: SourceConfig, config: Config, scribe: Scribe) -> None:
        self.source, self.config, self._scribe = source, config, scribe
        self.name = source.name
        self.engine: Engine | None = None
        self.link: Connected | None = None
        self.explanation = "looking for the source"
        self.last = Decision(0, Reason.NO_SOURCE)
        self.seq = 0
        self.published_at = 0.0
        self.taps: list[Tap] = []
        self.handover: Handover | None = None
        self._enrolled: Gallery | None = None
        self._guard: ReplayGuard | None = None
        self._throttle = Throttle()
        self._earlier_s = self._locked_until = 0.0

    @property
    def live(self) -> bool:
        return not self.config.allow_replay and (self.link.live if self.link else not self.source.simulate)

    @property
    def t(self) -> float:
        return self._earlier_s + (self.engine.frontend.t if self.engine else 0)

    def connect(self, link: Connected, gallery: Gallery, unix_s: float) -> None:
        """Every connection starts from no trust."""
        self._drop()
        self.link, self._enrolled, self.explanation = link, gallery, ""
        self.engine = Engine(link.montage, gallery, PRESETS[self.config.preset])
        if not self.config.allow_replay:
            self._guard = ReplayGuard(link.montage.channels, unix_s, self._scribe.recall, self._scribe.remember)

    def disconnect(self, lost: Lost) -> Decision:
        self._drop()
        self.explanation = lost.explanation
        return Decision(self.t, lost.reason)

    def _drop(self) -> None:
        self._earlier_s = self.t
        self.end_handover("the signal broke off")
        self.engine = self._guard = None
        for tap in self.taps:
            tap(None)

    def adopt(self, gallery: Gallery, changed: set[str]) -> None:
        """Enrolments have changed. Trust in someone else's stays."""
        self._enrolled = gallery
        if self.handover and self.handover.name in changed:
            self.end_handover("their enrolment changed")
        if self.engine and not self.handover:
            self.engine.gallery = gallery
            if self.engine.trust.identity in (None, *changed):
                self.engine.forget()
        if changed:  # An owner who was rejected until they added today's sitting should not then have to wait.
            self._throttle = Throttle()
        if self._guard:
            self._guard.forget(changed)

    def begin_handover(self, name: str) -> None:
        if not self.engine or not self._enrolled or self.last.reason in (Reason.REPLAY, Reason.BAD_ELECTRODES):
            raise Refusal(f"{self.name} has no usable signal ({self.last.reason})", "put the headset on first")
        self.end_handover("a new one began")
        self.handover = Handover(name, self.engine.frontend.montage, self._enrolled.model)
        self.engine.forget()

    def end_handover(self, why: str) -> None:
        if self.handover:
            log.info("%s: the hand-over lapsed: %s", self.name, why)
            self._scribe.audit("handover_lapsed", source=self.name, identity=self.handover.name, why=why)
            self.handover = None
            if self.engine and self._enrolled:
                self.engine.use(self._enrolled)

    def take(self, chunk: Chunk) -> list[Window]:
        if not self.engine:
            return []
        for tap in self.taps:
            tap(chunk)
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

    def review(self, window: Window, decision: Decision, now: float) -> Decision:
        """What may be published of the engine's decision. Guards only ever withhold."""
        decision = replace(decision, t=self._earlier_s + decision.t, basis="handover" if self.handover else "enrolment")
        learning = self.handover.name if self.handover and not self.handover.gallery else None
        if self.handover and self.handover.has_lapsed(window, decision):
            self.end_handover("the headset came off or the wearer changed")
        if self._is_replay(window, learning or decision.identity):
            if now >= self._locked_until:
                log.warning("%s: the signal is a replay; nobody is authenticated for %g s", self.name, LOCKOUT_S)
                self._scribe.audit("replay", source=self.name)
            self._locked_until = now + LOCKOUT_S
        self._throttle.note(now, decision.reason == Reason.NO_MATCH and not learning)
        if decision.state == State.POOR_SIGNAL:
            return decision
        if now < self._locked_until:
            self.end_handover("the signal is a replay")
            return decision.withheld(Reason.REPLAY)
        if learning:
            return decision.withheld(Reason.LEARNING)
        if decision.identity and self._guard and not self._guard.ready:
            return decision.withheld(Reason.GATHERING_EVIDENCE)
        if decision.identity and decision.basis == "enrolment" and self._throttle.holds(now):
            return decision.withheld(Reason.THROTTLED)
        if decision.identity:
            self._throttle.clear()
        return decision

    def _is_replay(self, window: Window, claimed: str | None) -> bool:
        if not self._guard:
            return False
        return bool(self.link and self.link.declared_replay) or self._guard.is_replay(window, claimed)
