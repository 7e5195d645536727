"""An unbroken stretch of published trust, from whose start the daemon gathers a sitting that it may learn."""

from typing import NamedTuple

from eegauthd.config import Learn
from eegauthd.decision.events import Decision
from eegauthd.headsets.layout import Montage
from eegauthd.recognition.enrolment import Origin
from eegauthd.recognition.gathering import FIRST_S, Gatherer
from eegauthd.sources.connection import Chunk

# How long trust must last before its first minute is offered. A stranger who passes verification by luck is seldom
# kept so long, and the replay check has had minutes to find a loop.
HELD_S = 300.0

_ORIGINS: dict[tuple[Learn, str | None], Origin] = {
    ("recognised", "enrolment"): "recognised",
    ("login", "enrolment"): "recognised",
    ("login", "handover"): "login",
}


class Claim(NamedTuple):
    name: str
    origin: Origin


class Offer(NamedTuple):
    claim: Claim
    gathered: Gatherer


def claim_of(published: Decision, learn: Learn, live: bool) -> Claim | None:
    """Whose sitting the present signal could become, if anyone's."""
    origin = _ORIGINS.get((learn, published.basis))
    return Claim(published.identity, origin) if published.identity and origin and live else None


class Stretch:
    """Only its start is gathered, and offered once: whoever took over unnoticed later on is never in the sitting."""

    def __init__(self, claim: Claim, montage: Montage, start_s: float) -> None:
        self.claim, self._start_s = claim, start_s
        self._gatherer: Gatherer | None = Gatherer(montage, FIRST_S)

    def hear(self, chunk: Chunk) -> None:
        if self._gatherer and not self._gatherer.done:
            self._gatherer.push(chunk.samples, chunk.lost)

    def offer(self, now_s: float) -> Offer | None:
        """`now_s` is the stream's time, as `start_s` was."""
        if self._gatherer is None or now_s - self._start_s < HELD_S:
            return None
        gathered, self._gatherer = self._gatherer, None
        return Offer(self.claim, gathered) if gathered.clean_s >= gathered.wanted_s else None
