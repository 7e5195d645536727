"""A decision of the engine, and the event that carries it to subscribers."""

import json
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any, Literal, NamedTuple

from eegauthd.decision.states import STATE_OF, Reason, State

SCHEMA = 1
VALID_FOR_S = 1.5

Basis = Literal["enrolment", "handover"]


class Decision(NamedTuple):
    """Who wears a headset at the end of one hop, or why that is not known."""

    t: float  # in seconds of the stream
    reason: Reason | None  # None exactly when authenticated
    identity: str | None = None
    confidence: float = 0.0
    usable: int = 0  # how many electrodes work
    total: int = 0  # how many there are
    repaired: tuple[str, ...] = ()  # the names of those that were interpolated
    basis: Basis = "enrolment"

    @property
    def state(self) -> State:
        return STATE_OF[self.reason]

    def withheld(self, reason: Reason) -> "Decision":
        return Decision(self.t, reason, None, 0.0, self.usable, self.total, self.repaired)


@lru_cache(maxsize=4)
def _iso_second(unix_s: int) -> str:
    return datetime.fromtimestamp(unix_s, UTC).isoformat()[:-6]


def iso_time(unix_s: float) -> str:
    second, millisecond = divmod(round(unix_s * 1e6) // 1000, 1000)
    return f"{_iso_second(second)}.{millisecond:03}Z"


def event(decision: Decision, source: str, seq: int, unix_s: float, live: bool) -> dict[str, Any]:
    return {
        "schema": SCHEMA,
        "source": source,
        "seq": seq,
        "time": iso_time(unix_s),
        "t": round(decision.t, 4),
        "state": decision.state.value,
        "identity": decision.identity,
        "basis": decision.basis if decision.identity else None,
        "confidence": round(decision.confidence, 4),
        "reason": decision.reason and decision.reason.value,
        "valid_for_s": VALID_FOR_S,
        "live": live,
        "quality": {"usable": decision.usable, "total": decision.total, "repaired": list(decision.repaired)},
    }


def event_line(decision: Decision, source: str, seq: int, unix_s: float, live: bool) -> str:
    """The `event` as a line of JSON, in a third of the time that encoding all of it would take."""
    t, reason, identity, confidence, *quality = decision
    line = _line_format(source, live, reason, identity, *quality)
    return line % (seq, iso_time(unix_s), round(float(t), 4), round(float(confidence), 4))


@lru_cache(maxsize=64)
def _line_format(source: str, live: bool, reason: Reason | None, identity: str | None, *quality: Any) -> str:
    """A line with placeholders for the fields that change from one hop to the next."""
    steady = event(Decision(0, reason, identity, 0, *quality), source, 0, 0, live)
    texts = {name: json.dumps(value).replace("%", "%%") for name, value in steady.items()}
    texts |= {"seq": "%d", "time": '"%s"', "t": "%r", "confidence": "%r"}
    return "{" + ", ".join(f'"{name}": {text}' for name, text in texts.items()) + "}\n"
