"""One event of the daemon, and what it vouches for."""

import json
import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any


@dataclass(frozen=True)
class Event:
    source: str
    seq: int
    time: datetime
    state: str
    identity: str | None
    basis: str | None
    confidence: float
    reason: str | None
    valid_for_s: float
    live: bool
    raw: Mapping[str, Any]  # the whole JSON object

    @classmethod
    def parse(cls, payload: bytes) -> "Event | None":
        """None for anything that is not an event of a schema that we know."""
        try:
            raw = json.loads(payload)
            if raw["schema"] != 1 or not math.isfinite(float(raw["valid_for_s"])):
                return None
            made = datetime.fromisoformat(raw["time"])
            made.timestamp()  # `fresh` needs it, and it fails at the ends of the calendar.
            return cls(
                source=str(raw["source"]),
                seq=int(raw["seq"]),
                time=made,
                state=str(raw["state"]),
                identity=raw["identity"] and str(raw["identity"]),
                basis=raw.get("basis", "enrolment"),
                confidence=float(raw["confidence"]),
                reason=raw["reason"],
                valid_for_s=float(raw["valid_for_s"]),
                live=raw["live"] is True,
                raw=raw,
            )
        except (ValueError, LookupError, TypeError, OverflowError, OSError, RecursionError):
            return None

    @property
    def fresh(self) -> bool:
        """By this machine's clock. An event from the future is not fresh either."""
        return abs(time.time() - self.time.timestamp()) <= self.valid_for_s

    def authenticates(
        self, name: str | None = None, *, accept_handover: bool = False, trust_test_events: bool = False
    ) -> bool:
        """Whether it vouches, at this moment, for `name`, or for anyone if no name is given.

        With `trust_test_events`, an event that is not live counts too. Anyone who has a recording can cause those.
        """
        return (
            self.state == "authenticated"
            and self.identity is not None
            and name in (None, self.identity)
            and (self.live or trust_test_events)
            and self.fresh
            and (self.basis == "enrolment" or (accept_handover and self.basis == "handover"))
        )
