"""Locking the screen when the wearer has gone.

Trust is something that expires unless events renew it. So a dead daemon, a dead subscription and a suspend all lead to
a lock, with no code of their own.
"""

import signal
import sys
import time
from dataclasses import dataclass

from eegauthd.client.event import Event
from eegauthd.client.one_source import AmbiguousSource, OneSource
from eegauthd.client.other_sources import UnknownSource
from eegauthd.client.subscription import Delivery, Subscription, steady_clock
from eegauthd.decision.wording import REASONS, Wording
from eegauthd.service.notify import Notifier
from eegauthd.views.countdown import Countdown, Phase
from eegauthd.views.lock_command import LockCommand
from eegauthd.views.notices import Notice, Notices

_LONGEST_WAIT_S = 0.25
_SILENCE_S = 2.0  # A daemon speaks at least once a second.

_SILENT = "daemon_silent"
_WORDS = REASONS | {
    _SILENT: Wording("no daemon is heard", "check that it runs, and --state-dir, --connect or --source"),
    "gathering_evidence": Wording("the wearer is no longer recognised", "keep still, with the headset on"),
    "stale": Wording("the daemon's events come too late", "check that its clock agrees with this one"),
    "someone_else": Wording("someone else is wearing the headset", "put it on yourself"),
    "not_live": Wording("the signal is not live", "use a headset, and a daemon without --allow-replay"),
    "handover": Wording("the wearer is known only by a hand-over", "if that will do, add --accept-handover"),
}
_UNKNOWN = Wording("the wearer is not trusted", "`eegauthd status` says why")
# These last until someone acts, so they are said while the lock is not armed. Others come and go with every blink.
_LASTING = (_SILENT, "stale", "not_live", "handover", "nobody_enrolled", "other_headset", "source_refused")


@dataclass(frozen=True)
class LockSettings:
    name: str
    grace_s: float
    command: str
    source: str | None = None
    accept_handover: bool = False
    trust_test_events: bool = False


class Lock:
    """Follows one person at one source."""

    def __init__(self, settings: LockSettings, subscription: Subscription, as_json: bool) -> None:
        self._settings, self._subscription = settings, subscription
        self._one_source = OneSource(settings.source)
        self._countdown = Countdown(settings.grace_s)
        self._command = LockCommand(settings.command, settings.name)
        self._systemd = Notifier()
        self._notices = Notices(as_json, self._systemd)
        self._reason = _SILENT  # why trust is gone, or would be if nothing more came
        self._explained: set[Wording] = set()  # since it was last armed
        self._heard_at_s = steady_clock()

    def run(self) -> None:
        """Until a signal or an error ends it. If it is armed then, it locks."""
        for number in (signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, lambda received, _: sys.exit(128 + received))
        signal.signal(signal.SIGTSTP, lambda *_: None)  # Ctrl-Z would leave the screen open with nobody watching.
        self._say("Not armed", f"waiting until {self._settings.name} is recognised")
        self._systemd.send("READY=1")
        cause = None
        try:
            while True:
                self._step()
        except (AmbiguousSource, UnknownSource) as error:
            cause = error.cause
            raise
        finally:
            self._end(cause)

    def _step(self) -> None:
        self._subscription.wait(min(_LONGEST_WAIT_S, max(0, self._countdown.next_change_s - steady_clock())))
        for delivery in self._subscription.drain():
            if self._one_source.admits(delivery):
                self._hear(delivery)
        self._one_source.require_unambiguous()
        now_s = steady_clock()
        if now_s - self._heard_at_s > _SILENCE_S:
            self._reason = _SILENT
            self._explain_waiting()
        self._act(self._countdown.advance(now_s))
        if failure := self._command.failure(now_s):
            next_step = "trying again" if failure.will_retry else "lock it yourself; this is not armed"
            detail = f"the lock command ended with status {failure.status}; {next_step}"
            self._notices.say(Notice("failed", False, "The screen may be open", detail, self._reason, urgent=True))
        self._systemd.feed(now_s)

    def _hear(self, delivery: Delivery) -> None:
        event, self._heard_at_s = delivery.event, delivery.received_at
        self._act(self._countdown.advance(delivery.received_at))
        objection = self._objection(event)
        self._reason = objection or _SILENT
        if objection:
            self._act(self._countdown.distrust(delivery.received_at))
            self._explain_waiting()
        else:
            waited_s = steady_clock() - delivery.received_at
            age_on_arrival_s = max(0, time.time() - event.time.timestamp() - waited_s)
            self._act(self._countdown.trust(delivery.received_at, event.valid_for_s - age_on_arrival_s))

    def _objection(self, event: Event) -> str | None:
        """Why the event does not vouch for the person, or None if it does."""
        wanted = self._settings
        if event.authenticates(
            wanted.name, accept_handover=wanted.accept_handover, trust_test_events=wanted.trust_test_events
        ):
            return None
        if event.state != "authenticated":
            return str(event.reason)
        if event.identity != wanted.name:
            return "someone_else"
        if not (event.live or wanted.trust_test_events):
            return "not_live"
        return "handover" if event.fresh else "stale"

    def _act(self, entered: list[Phase]) -> None:
        """The command comes first, and the words after it."""
        name, grace_s = self._settings.name, self._settings.grace_s
        for phase in entered:
            cause, remedy = self._words()
            if phase == Phase.ARMED:
                self._command.stand_by()
                self._explained.clear()
                detail = f"{name} is trusted; the screen locks {grace_s:g} s after that ends"
                self._notices.say(Notice(phase, True, "Armed", detail, passing=True))
            elif phase == Phase.LOCKED:
                self._command.run(self._reason)
                self._explained.add(self._words())
                self._say("Locked", f"{cause}; not armed until {name} is recognised again")
            elif Phase.LOCKED not in entered:  # A grace that is over needs no warning.
                self._say(f"Locking in {grace_s:g} s", f"{cause}; {remedy}")

    def _explain_waiting(self) -> None:
        """Once for each lasting cause."""
        words = self._words()
        if not self._countdown.phase.is_armed and self._reason in _LASTING and words not in self._explained:
            self._explained.add(words)
            self._say("Not armed", f"{words.cause}; {words.remedy}")

    def _words(self) -> Wording:
        doubt = self._subscription.doubt if self._reason == _SILENT else None
        return Wording(*doubt) if doubt else _WORDS.get(self._reason, _UNKNOWN)

    def _say(self, headline: str, detail: str) -> None:
        phase = self._countdown.phase
        self._notices.say(Notice(phase, phase.is_armed, headline, detail, self._reason, urgent=phase == Phase.WARNING))

    def _end(self, cause: str | None) -> None:
        detail = "`eegauthd lock` has ended"
        if self._countdown.phase.is_armed:
            self._command.run("lock_ended")
            detail += " while it was armed, so it locks the screen"
        if cause:  # The error itself reaches only the terminal or the journal.
            detail += f"; {cause}"
        self._notices.say(Notice("ended", False, "Not armed", detail, "lock_ended"))
        self._command.wait_briefly()
        self._notices.close()
