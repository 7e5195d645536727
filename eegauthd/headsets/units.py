"""Converting a source's unit to microvolts, and checking that the result could be EEG."""

import re

import numpy as np
from numpy.typing import ArrayLike

from eegauthd.errors import Refusal

# Amplitude is judged by the median step between samples, because neither an offset nor a drift affects that.
# These bounds are wide on purpose: they are to catch a wrong unit, which is off by a factor of 1000 or more.
PLAUSIBLE_STEP_UV = (0.05, 5000.0)
_FINEST_RATE_HZ = 1000  # A smooth signal hardly moves between samples that are closer than these.
# No EEG amplifier passes this. The widest, an ADS1299 at a gain of 1, spans 4.5 V on either side.
MAX_LEVEL_UV = 5e6
# Where microvolts are only assumed, steps above this are more likely to be nanovolts.
_MAX_ASSUMED_STEP_UV = 1000.0
# Where microvolts are only assumed, whole numbers with steps above this are more likely to be counts.
_MAX_WHOLE_STEP_UV = 40.0
# A channel shows its amplitude only if it moves in more than this number, and this share, of its steps.
_FEWEST_MOVES, _LEAST_MOVING_SHARE = 8, 0.25
GIVE_UNIT = "give its true unit with --unit: uV, mV, V, nV, or the size of one count, such as 0.02235uV"
_COUNTS = re.compile(r"(raw|adc?)?[ _-]?(counts?|cnts?|units?|values?)|raw|adc|adu|lsb|bits?|digital|u?int_?\d+", re.I)
# The microvolts in one volt with each prefix.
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
    """Return how many microvolts one `unit` is, such as 1000 for `mV` and 0.1 for `0.1uV`.

    The result is None for a unit that is absent, garbled, zero or not a voltage.
    """
    text = unit.strip().lower()
    if text in ("0", "-3", "-6", "-9"):  # MNE-LSL sends the power of ten
        return 10.0 ** (int(text) + 6)
    match = re.fullmatch(r"(\d*\.?\d+(?:e[-+]?\d{1,2})?)?\s*([^\W\d]*?)[ -]?(?:v|volts?)", text)
    if not match or match[2] not in _PREFIXES:
        return None
    multiple, prefix = match.groups()
    size_uv = float(multiple or 1) * _PREFIXES[prefix]
    return size_uv or None


def is_count(unit: str) -> bool:
    """Return whether a unit names the converter's raw numbers, such as `counts` or `ADC`, whose size is unknown."""
    return bool(_COUNTS.fullmatch(unit.strip()))


def stream_unit(unit: str, scaling_factor: str, whole_numbers: bool) -> str:
    """Return the unit of a column of an LSL stream, with its scaling factor folded in, such as `0.1uV`.

    Brain Products sends counts, with their size in microvolts beside them. Whole numbers with neither a unit nor a
    factor give `counts`.
    """
    factor = microvolts_in(f"{scaling_factor}uV") if scaling_factor else None
    declared = microvolts_in(unit)
    holds_scaled_counts = whole_numbers and factor
    if is_other_quantity(unit) or (declared and not holds_scaled_counts):
        return unit
    if factor:
        return f"{factor * (declared or 1)!r}uV"
    return "counts" if whole_numbers else unit


def is_other_quantity(unit: str) -> bool:
    """Return whether a unit measures something other than voltage, such as time, impedance or acceleration."""
    return bool(_OTHER_QUANTITY.fullmatch(unit.strip()))


def _median(values: ArrayLike) -> float:
    """`np.median` would import masked arrays into the daemon, which take 2 MiB."""
    ordered = np.sort(values)
    return float(ordered[(len(ordered) - 1) // 2] / 2 + ordered[len(ordered) // 2] / 2)


def check_amplitude(origin: str, samples_uv: np.ndarray, rate_hz: float, assumed: bool = False) -> bool:
    """Refuse a signal whose amplitude shows that its unit is wrong, and return whether it could be judged.

    `samples_uv` has shape `(n_channels, n_times)`. The result is False if most channels are too flat to tell, so that
    the caller can try a later part. The limits are narrower if microvolts were only `assumed`.
    """
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.abs(np.diff(samples_uv))
    moving = [row[np.isfinite(row) & (row > 0)] for row in steps]
    fewest_moves = max(_FEWEST_MOVES, steps.shape[1] * _LEAST_MOVING_SHARE)
    typical = [_median(row) for row in moving if len(row) > fewest_moves]
    if len(typical) < len(steps) / 2:
        return False
    step_uv = _median(typical)
    finite = samples_uv[np.isfinite(samples_uv)]
    level_uv = _median(np.abs(finite))
    if level_uv > MAX_LEVEL_UV:
        raise Refusal(f"{origin} lies at {level_uv / 1e6:.3g} V, which is implausible for EEG", GIVE_UNIT)
    if assumed and step_uv > _MAX_WHOLE_STEP_UV and (finite == finite.round()).all():
        raise Refusal(
            f"{origin} has no unit, and whole numbers that move by {step_uv:.0f} a sample, like counts or nanovolts",
            GIVE_UNIT,
        )
    least_uv, most_uv = PLAUSIBLE_STEP_UV
    if step_uv < least_uv and (stride := int(rate_hz // _FINEST_RATE_HZ)) > 1:
        return check_amplitude(origin, samples_uv[:, ::stride], rate_hz / stride, assumed)
    if assumed:
        most_uv = _MAX_ASSUMED_STEP_UV
    if not least_uv <= step_uv <= most_uv:
        raise Refusal(f"{origin} moves by {step_uv:.2g} uV a sample, which is implausible for EEG", GIVE_UNIT)
    return True
