"""Gathering a sitting from samples, with what a wearer needs to know along the way."""

from dataclasses import dataclass

import numpy as np

from eegauthd.dsp.frontend import Frontend, Window
from eegauthd.dsp.quality import Fault
from eegauthd.dsp.resample import HOP_S
from eegauthd.errors import Refusal
from eegauthd.headsets.layout import Montage
from eegauthd.recognition.enrolment import Origin, Sitting
from eegauthd.recognition.probes import covered_s

FIRST_S, ADDED_S = 60.0, 20.0  # of clean signal, wanted for a first sitting and for an added one
LEAST_S, LEAST_CLEAN_S = 8.0, 4.0  # Less is refused.
MAX_CLEAN_S = 120.0  # taken from a file
MAX_TOTAL_S = 300.0  # Gathering gives up after this, or after _PATIENCE times what it wants.
OFF_THE_HEAD_S = 4.0  # Nobody takes over a headset in less.
_PATIENCE = 4
_OFTEN = 0.2  # the share of windows in which an electrode must be faulty to be named
_MANY_HOLES = 5  # From so many on, a refusal blames the link.


@dataclass(frozen=True)
class Progress:
    """How an enrolment is going, for showing to the wearer."""

    clean_s: float
    wanted_s: float
    attention: dict[str, str]  # electrode -> its fault
    problem: str | None


class Gatherer:
    """Collects samples for a sitting, until `wanted_s` seconds of them are clean."""

    def __init__(self, montage: Montage, wanted_s: float) -> None:
        self.montage, self.wanted_s = montage, wanted_s
        self._frontend = Frontend(montage)
        self._blocks: list[np.ndarray] = []
        self._usable: list[np.ndarray] = []
        self._times: list[float] = []
        self._faults = np.zeros((len(montage.channels), len(Fault)), int)
        self._last: Window | None = None
        self._ever_calm = False
        self._holes = 0

    @property
    def clean_s(self) -> float:
        """Seconds of usable signal so far.

        Blinks and the like count, or some people could never enrol; but not in a signal that is never calm.
        """
        return covered_s(self._times) if self._ever_calm else 0

    @property
    def done(self) -> bool:
        """Whether there is enough clean signal, or it has taken too long to come."""
        return self.clean_s >= self.wanted_s or self._frontend.t >= min(MAX_TOTAL_S, _PATIENCE * self.wanted_s)

    def push(self, samples: np.ndarray, lost: int = 0) -> None:
        """Take (n_channels, n_times) in microvolts. `lost` samples went missing before them."""
        if lost:
            # What stands for the loss is stored, and judged here, so that deriving the template later sees the same.
            self._holes += 1
            if (hole := self._frontend.bridge_to(samples, lost)) is None:
                rate_hz = self.montage.rate_hz
                stored_s = OFF_THE_HEAD_S if lost >= OFF_THE_HEAD_S * rate_hz else HOP_S
                hole = np.full((len(samples), int(stored_s * rate_hz)), np.nan)
            samples = np.hstack([hole, samples])
        with np.errstate(over="ignore"):
            self._blocks.append(samples.astype(np.float32))
        for window in self._frontend.push(self._blocks[-1]):
            self._usable.append(window.usable & (window.problem is None))
            if self._holes and (window.faults == Fault.ABSENT).all():  # No electrode is to blame for a hole.
                window = window._replace(faults=0 * window.faults, problem="samples_lost")
            self._faults[np.arange(len(window.faults)), window.faults] += 1
            self._last = window
            if not window.problem:
                self._times.append(window.t)
                self._ever_calm |= not window.disturbed

    def progress(self) -> Progress:
        """How much is clean, and what was wrong with the last window."""
        faults = zip(self.montage.channels, self._last.faults, strict=True) if self._last else ()
        attention = {name: Fault(fault).name.lower() for name, fault in faults if fault}
        return Progress(self.clean_s, self.wanted_s, attention, self._last.problem if self._last else None)

    def _remedy(self) -> str:
        if faulty := self._often_faulty():
            return f"refit {faulty} and try again"
        if self._holes >= _MANY_HOLES:
            return f"samples were lost {self._holes} times, so move the receiver closer or mend the link"
        return "record for longer, sitting still, with any impedance check switched off"

    def _often_faulty(self) -> str:
        often = self._faults[:, 1:].sum(axis=1) > _OFTEN * self._faults.sum(axis=1)
        kinds = self._faults[:, 1:].argmax(axis=1) + 1
        return ", ".join(f"{self.montage.channels[k]} ({Fault(kinds[k]).name.lower()})" for k in np.flatnonzero(often))

    def sitting(self, source: str, recorded: str, origin: Origin = "enrolled") -> Sitting:
        """What was gathered, unless too little is clean. `source` names the signal in a refusal."""
        if self.clean_s < LEAST_CLEAN_S or self._frontend.t < LEAST_S:
            raise Refusal(
                f"{source} gave too little clean signal: {self.clean_s:.0f} s of {self._frontend.t:.0f} s, "
                f"where at least {LEAST_CLEAN_S:.0f} s of {LEAST_S:.0f} s are needed",
                self._remedy(),
            )
        usable = np.array(self._usable).T
        return Sitting(self.montage, np.hstack(self._blocks), usable, recorded, self.clean_s, origin)
