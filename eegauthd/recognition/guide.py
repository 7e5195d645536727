"""Gathering a sitting from samples, with what a wearer needs to know along the way and at the end."""

from dataclasses import dataclass

import numpy as np

from eegauthd.dsp.frontend import MAX_BRIDGE_S, Frontend, Window
from eegauthd.dsp.quality import Fault
from eegauthd.dsp.resample import HOP_S
from eegauthd.errors import Refusal
from eegauthd.headsets.layout import Montage
from eegauthd.recognition.enrolment import Sitting
from eegauthd.recognition.gallery import Gallery
from eegauthd.recognition.model import Model
from eegauthd.recognition.summary import covered_s
from eegauthd.recognition.templates import summary_of, template

FIRST_S, ADDED_S = 60.0, 20.0
LEAST_S, LEAST_CLEAN_S = 8.0, 4.0
MAX_CLEAN_S = 120.0
MAX_TOTAL_S = 300.0
_RESEMBLES = 3.0
_INCONSISTENT = -0.5


@dataclass(frozen=True)
class Progress:
    clean_s: float
    wanted_s: float
    attention: dict[str, str]  # electrode -> its fault
    problem: str | None


class Gatherer:
    def __init__(self, montage: Montage, wanted_s: float) -> None:
        self.montage, self.wanted_s = montage, wanted_s
        self._frontend = Frontend(montage)
        self._blocks: list[np.ndarray] = []
        self._usable: list[np.ndarray] = []
        self._times: list[float] = []
        self._faults = np.zeros((len(montage.channels), len(Fault)), int)
        self._last: Window | None = None
        self._ever_calm = False

    @property
    def clean_s(self) -> float:
        """Blinks and the like count, or some people could never enrol; but not in a signal that is never calm."""
        return covered_s(self._times) if self._ever_calm else 0

    @property
    def done(self) -> bool:
        return self.clean_s >= self.wanted_s or self._frontend.t >= min(MAX_TOTAL_S, 4 * self.wanted_s)

    def push(self, samples: np.ndarray, lost: int = 0) -> None:
        if lost:
            # The loss is stored as NaN, and judged as such here, so that deriving the template later sees the same.
            rate_hz = self.montage.rate_hz
            hole = np.full((len(samples), lost if lost <= MAX_BRIDGE_S * rate_hz else int(HOP_S * rate_hz)), np.nan)
            samples = np.hstack([hole, samples])
        with np.errstate(over="ignore"):
            self._blocks.append(samples.astype(np.float32))
        for window in self._frontend.push(self._blocks[-1]):
            self._usable.append(window.live & (window.problem is None))
            self._faults[np.arange(len(window.faults)), window.faults] += 1
            self._last = window
            if not window.problem:
                self._times.append(window.t)
                self._ever_calm |= not window.disturbed

    def progress(self) -> Progress:
        faults = zip(self.montage.channels, self._last.faults, strict=True) if self._last else ()
        attention = {name: Fault(fault).name.lower() for name, fault in faults if fault}
        return Progress(self.clean_s, self.wanted_s, attention, self._last.problem if self._last else None)

    def often_faulty(self) -> str:
        often = self._faults[:, 1:].sum(axis=1) > 0.2 * self._faults.sum(axis=1)
        kinds = self._faults[:, 1:].argmax(axis=1) + 1
        return ", ".join(f"{self.montage.channels[k]} ({Fault(kinds[k]).name.lower()})" for k in np.flatnonzero(often))

    def sitting(self, origin: str, recorded: str) -> Sitting:
        if self.clean_s < LEAST_CLEAN_S or self._frontend.t < LEAST_S:
            faulty = self.often_faulty()
            raise Refusal(
                f"{origin} gave too little clean signal: {self.clean_s:.0f} s of {self._frontend.t:.0f} s, "
                f"where at least {LEAST_CLEAN_S:.0f} s of {LEAST_S:.0f} s are needed",
                f"refit {faulty} and try again" if faulty else "record for longer, sitting still",
            )
        return Sitting(self.montage, np.hstack(self._blocks), np.array(self._usable).T, recorded, self.clean_s)


def review(name: str, sitting: Sitting, others: Gallery, origin: str, tell_names: bool = True) -> list[str]:
    """Refuse a sitting that cannot serve; return warnings about one that can."""
    model, channels = others.model, sitting.montage.channels
    whole = template(model, sitting, channels)
    if whole is None:
        raise Refusal(f"{origin} has too few steady electrodes or too little unbroken signal", "refit and try again")
    scores = others.score([whole])[0]
    if scores is None:
        raise Refusal(f"{origin} does not look like EEG", "check that it is the raw signal of a headset being worn")
    warnings = []
    alike = [other for other, score in scores.items() if other != name and score > _RESEMBLES]
    if alike:
        whom = ", ".join(alike[:5]) if tell_names else "someone"
        warnings.append(f"{name} resembles {whom}, who is already enrolled; a near tie authenticates neither")
    halves = agreement(model, sitting)
    if halves is not None and halves < _INCONSISTENT:
        warnings.append("the two halves of the signal differ as two people would; if the headset moved, enrol again")
    if sitting.clean_s < 15:
        warnings.append(f"only {sitting.clean_s:.0f} s were clean; recognition is better from {FIRST_S:.0f} s")
    return warnings


def agreement(model: Model, sitting: Sitting) -> float | None:
    """The score of the second half of a sitting against its first."""
    channels, window_s = sitting.montage.channels, model.card.window_s
    windows = [w for w in Frontend(sitting.montage, window_s).push(sitting.signal) if not w.problem][::2]
    middle = len(windows) // 2
    first, second = (summary_of(model, channels, half) for half in (windows[:middle], windows[middle + 2 * window_s :]))
    if first is None or second is None:
        return None
    return (Gallery(model, channels, {"first": [first]}).score([second])[0] or {}).get("first")
