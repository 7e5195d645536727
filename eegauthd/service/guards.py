"""The guards that stand between a decision of the engine and its publication. They only ever withhold."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from eegauthd.decision.events import Decision
from eegauthd.decision.states import Reason, State


class Facts(NamedTuple):
    """What is known of a source at the moment of one decision."""

    decision: Decision
    locked_out: bool  # a replay was seen lately
    learning: bool  # a hand-over has no template yet, and its wearer has not been verified either
    superseded: bool  # the templates that made the decision are no longer in use
    unchecked: bool  # the replay check has not yet seen enough of this claim
    throttled: bool  # too many rejections count against this person


@dataclass(frozen=True)
class Guard:
    applies: Callable[[Facts], bool]
    withholds_as: Reason | None  # None lets the decision pass as it is


# The first guard that applies settles what is published. Each comment says why it has its place.
GUARDS = (
    # First, since it names nobody, and a sensor fault must never be shown as a rejection.
    Guard(lambda facts: facts.decision.state == State.POOR_SIGNAL, None),
    # Before all that follows, so that a replay learns nothing of how well it matches.
    Guard(lambda facts: facts.locked_out, Reason.REPLAY),
    # Before the engine's own answers, which are about the enrolments, whereas the wearer is yet to be learnt.
    Guard(lambda facts: facts.learning, Reason.LEARNING),
    # A decision that names nobody grants nothing, so the remaining guards have nothing to withhold.
    Guard(lambda facts: facts.decision.identity is None, None),
    # Windows that arrive together are judged together, so a hand-over can lapse while its decisions are still queued.
    Guard(lambda facts: facts.superseded, Reason.GATHERING_EVIDENCE),
    # Before the throttle, whose reason would tell a recording that has not been checked that it matches.
    Guard(lambda facts: facts.unchecked, Reason.GATHERING_EVIDENCE),
    # Last, since it means that nothing but waiting is needed. A hand-over is exempt: root has named its wearer.
    Guard(lambda facts: facts.throttled and facts.decision.basis == "enrolment", Reason.THROTTLED),
)


def guarded(facts: Facts) -> Decision:
    reason = next((guard.withholds_as for guard in GUARDS if guard.applies(facts)), None)
    return facts.decision.withheld(reason) if reason else facts.decision
