"""From a source's unit to microvolts, with a check that the result could be EEG."""

import re

import numpy as np

from eegauthd.errors import Refusal

# Of the median step between samples, which neither an offset nor a drift affects.
PLAUSIBLE_STEP_UV = (0.05, 5000.0)
_PREFIXES = {
    "": 1e6,
    "m": 1e3,
    "milli": 1e3,
    "u": 1.0,
    "\xb5": 1.0,
    "\u03bc": 1.0,
    "micro": 1.0,
    "n": 1e-3,
    "nano": 1e-3,
}
_OTHER_QUANTITY = re.compile(r"[kmu\xb5\u03bc]?(s|ohms?|g|hz)|seconds|bs|aru|c|%|dps|mmhg|bpm|deg.*|kiloohms?", re.I)


def microvolts_in(unit: str) -> float | None:
    """None for a unit that is absent, garbled or not a voltage."""
    text = unit.strip().lower()
    if text in ("0", "-3", "-6", "-9"):  # MNE-LSL sends the power of ten
        return 10.0 ** (int(text) + 6)
    match = re.fullmatch(r"(\w*?)[ -]?(v|volts?)", text)
    return _PREFIXES.get(match[1]) if match else None


def is_other_quantity(unit: str) -> bool:
    return bool(_OTHER_QUANTITY.fullmatch(unit.strip()))


def check_amplitude(origin: str, samples_uv: np.ndarray) -> bool:
    """Refuse a signal that can only be in another unit. False if it is too dead to tell."""
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.abs(np.diff(samples_uv))
    moving = [row[np.isfinite(row) & (row > 0)] for row in steps]
    typical = [np.median(row) for row in moving if len(row) > max(8, steps.shape[1] / 4)]
    if len(typical) < len(steps) / 2:
        return False
    step_uv = float(np.median(typical))
    if not PLAUSIBLE_STEP_UV[0] <= step_uv <= PLAUSIBLE_STEP_UV[1]:
        raise Refusal(
            f"{origin} moves by {step_uv:.2g} uV a sample, which is implausible for EEG",
            "give its true unit with --unit (uV, mV, V or nV)",
        )
    return True
