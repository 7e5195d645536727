"""From a source's unit to microvolts, with a check that the result could be EEG."""

import re

import numpy as np

from eegauthd.errors import Refusal

# Of the median step between samples, which neither an offset nor a drift affects.
PLAUSIBLE_STEP_UV = (0.05, 5000.0)
# No EEG amplifier passes this. The widest, an ADS1299 at a gain of 1, spans 4.5 V on either side.
MAX_LEVEL_UV = 5e6
# Where microvolts are only assumed, steps above this are more likely nanovolts,
_MAX_ASSUMED_STEP_UV = 1000.0
# and whole numbers with steps above this are more likely counts.
_MAX_WHOLE_STEP_UV = 40.0
GIVE_UNIT = "give its true unit with --unit: uV, mV, V, nV, or the size of one count, such as 0.02235uV"
_COUNTS = re.compile(r"(raw|adc?)?[ _-]?(counts?|cnts?|units?|values?)|raw|adc|adu|lsb|bits?|digital|u?int_?\d+", re.I)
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
    match = re.fullmatch(r"(\d*\.?\d+(?:e[-+]?\d{1,2})?)?\s*([^\W\d]*?)[ -]?(?:v|volts?)", text)
    if not match or match[2] not in _PREFIXES:
        return None
    return float(match[1] or 1) * _PREFIXES[match[2]] or None


def is_count(unit: str) -> bool:
    return bool(_COUNTS.fullmatch(unit.strip()))


def stream_unit(unit: str, scaling_factor: str, whole_numbers: bool) -> str:
    """The unit of a column of an LSL stream. Brain Products sends counts, with their size in microvolts beside them."""
    factor = microvolts_in(f"{scaling_factor}uV") if scaling_factor else None
    declared = microvolts_in(unit)
    if is_other_quantity(unit) or (declared and not (whole_numbers and factor)):
        return unit
    if factor:
        return f"{factor * (declared or 1)!r}uV"
    return "counts" if whole_numbers else unit


def is_other_quantity(unit: str) -> bool:
    return bool(_OTHER_QUANTITY.fullmatch(unit.strip()))


def check_amplitude(origin: str, samples_uv: np.ndarray, assumed: bool = False) -> bool:
    """Refuse channels x samples that must be in another unit. False if they are too dead to tell.

    The limits are narrower if microvolts were only `assumed`.
    """
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.abs(np.diff(samples_uv))
    moving = [row[np.isfinite(row) & (row > 0)] for row in steps]
    typical = [np.median(row) for row in moving if len(row) > max(8, steps.shape[1] / 4)]
    if len(typical) < len(steps) / 2:
        return False
    step_uv = float(np.median(typical))
    finite = samples_uv[np.isfinite(samples_uv)]
    level_uv = float(np.median(np.abs(finite)))
    if level_uv > MAX_LEVEL_UV:
        raise Refusal(f"{origin} lies at {level_uv / 1e6:.3g} V, which is implausible for EEG", GIVE_UNIT)
    if assumed and step_uv > _MAX_WHOLE_STEP_UV and (finite == finite.round()).all():
        raise Refusal(
            f"{origin} has no unit, and whole numbers that move by {step_uv:.0f} a sample, like counts or nanovolts",
            GIVE_UNIT,
        )
    if not PLAUSIBLE_STEP_UV[0] <= step_uv <= (_MAX_ASSUMED_STEP_UV if assumed else PLAUSIBLE_STEP_UV[1]):
        raise Refusal(f"{origin} moves by {step_uv:.2g} uV a sample, which is implausible for EEG", GIVE_UNIT)
    return True
