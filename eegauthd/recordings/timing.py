"""Finding a file's sampling rate, pauses and lost samples from its timestamps."""

import logging
import math
from dataclasses import replace

import numpy as np

from eegauthd.errors import Refusal
from eegauthd.headsets.layout import MAX_RATE_HZ, MIN_RATE_HZ, Hints
from eegauthd.recordings.recording import BREAK, Clock, Contents
from eegauthd.sources.continuity import Timestamps, unix_units

log = logging.getLogger(__name__)

_USUAL_RATES_HZ = (100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 1000, 1024, 1600, 2000, 2048)
# Timestamps are used only if there are this many, and if this share of the samples have one.
_LEAST_STAMPS, _LEAST_STAMPED_SHARE = 16, 0.9
_PAUSE_S = 1  # A hole of this length ends trust.
# A clock is steady if this share of its steps are below 1.5 typical steps, and none is below this part of one.
_STEADY_SHARE, _SHORTEST_STEADY_STEP = 0.95, 0.6
_MOST_LOSS = 0.05  # How far below the rate of `--device` a measured rate is put down to loss before other rates.
_EXACT = 1e-4  # A measured rate with less uncertainty than this is not corrected towards that of `--device`.
_CRYSTAL_ERROR = 0.008  # How far an amplifier may run from its nominal rate. An EPOC has been seen 0.7% slow.
_MISMATCH = 0.15  # As for a live source. A link that loses less than this still has its declared rate.
_BURST_S = 0.5  # By how much a stamp may be late with nothing lost: a Cyton behind a slow FTDI latency timer.
_ROUNDING_S = 0.00101  # Many programs round to the millisecond.
_DAYS = 1 / 86400  # A spreadsheet counts time in days.


class _Timeline:
    """A file's timestamps, with its pauses cut out and the samples that are known to be lost put back.

    `seconds` are the timestamps, and `counted` is the number of samples that a packet counter shows to be lost before
    each. Both have shape `(n_times,)`. `steps` and the mask `pauses` have shape `(n_times - 1,)`. `tick_s` is the
    clock's resolution if that is a second or coarser, and otherwise 0. `mean_hz` is the rate by least squares.
    """

    def __init__(self, seconds: np.ndarray, counted: np.ndarray) -> None:
        self.seconds = seconds
        self.steps = np.diff(seconds)
        forward = self.steps[self.steps > 0]
        typical_s = float(np.median(forward))
        # Some programs stamp whole seconds only, and a file of slow rows steps as far at each one.
        self.tick_s = typical_s if typical_s > _PAUSE_S * 0.9 else 0.0
        self.pauses = (self.steps >= max(_PAUSE_S, 1.5 * self.tick_s)) | (self.steps <= -_PAUSE_S)
        self._elapsed_s = np.cumsum(np.where(self.pauses, 0, self.steps))
        self._periods = np.cumsum(np.where(self.pauses, 0, 1 + counted[1:]))
        self.span_s = max(float(self._elapsed_s[-1]), 1e-9)
        # A line through all stamps is far less upset by jitter than one through the first and the last.
        centred = self._periods - self._periods.mean()
        covariance = max(float(centred @ self._elapsed_s), 1e-9)
        self.mean_hz = float(centred @ centred) / covariance or 1e-9

    def fits(self, rate_hz: float) -> bool:
        """Return whether the time that the stamps span agrees with this rate.

        A counter may overstate the losses, so the span may lie anywhere between that with them and that without them.
        """
        slack_s = max(_BURST_S, self.tick_s)
        shortest_s = (1 - _MISMATCH) * np.count_nonzero(~self.pauses) / rate_hz - slack_s
        longest_s = (1 + _MISMATCH) * self._periods[-1] / rate_hz + slack_s
        return bool(shortest_s <= self.span_s <= longest_s)

    def steady_hz(self) -> float | None:
        """Return the rate of a clock that ticks evenly except at holes, or None if it is uneven."""
        steps = self.steps[~self.pauses]
        typical_s = np.median(steps)
        regular = steps[steps < 1.5 * typical_s + _ROUNDING_S]
        shortest_allowed_s = min(_SHORTEST_STEADY_STEP * typical_s, typical_s - _ROUNDING_S)
        if not typical_s > 0 or steps.min() < shortest_allowed_s or steps.min() <= 0:
            return None
        return float(1 / regular.mean()) if len(regular) > _STEADY_SHARE * len(steps) else None

    def uncertainty(self) -> float:
        """Return the relative error that `mean_hz` may have.

        It is how far the stamps stray to either side of an even pace, divided by the time that they span.
        """
        return float(np.ptp(self._elapsed_s - self._periods / self.mean_hz)) / 2 / self.span_s


def with_timing(contents: Contents, origin: str, hints: Hints) -> Contents:
    """Return the contents with the rate and the gaps that their timestamps show.

    Contents without usable timestamps come back unchanged. A declared rate that the timestamps contradict is refused.
    """
    known_hz = hints.rate_hz or contents.rate_hz
    if known_hz is not None and not (known_hz == 0 or MIN_RATE_HZ <= known_hz <= MAX_RATE_HZ):
        return contents
    seconds, certain = _in_seconds(contents.clock, known_hz, origin) if contents.clock else (None, False)
    if seconds is None:
        return contents
    counted = np.zeros(len(seconds), int)
    counted[list(contents.gaps)] = [lost if lost < BREAK else 0 for lost in contents.gaps.values()]
    timeline = _Timeline(seconds, counted)
    if timeline.pauses.all():
        return contents
    if certain and timeline.mean_hz < MIN_RATE_HZ / 2 and not timeline.fits(MIN_RATE_HZ):
        raise Refusal(
            f"{origin} has samples at about {timeline.mean_hz:.2g} Hz by its timestamps, far below {MIN_RATE_HZ} Hz",
            "record the raw EEG at its full rate; in Mind Monitor, set the recording interval to Constant",
        )
    rate_hz = _rate(timeline, contents.rate_hz, origin, hints)
    lost = counted
    # Short holes can be found only with a fine clock that runs at about this rate.
    if not timeline.tick_s and (timeline.fits(rate_hz) or _near(timeline.steady_hz() or 0, rate_hz, _MISMATCH)):
        lost = counted + Timestamps(rate_hz).lost(seconds - seconds[0], counted)
    lost[1:][timeline.pauses] = BREAK
    gaps = {int(at): int(lost[at]) for at in np.flatnonzero(lost)}
    breaks = {at: BREAK for at, missing in contents.gaps.items() if missing == BREAK}
    return replace(contents, rate_hz=rate_hz, gaps=gaps | breaks, clock=None)


def _near(found_hz: float, rate_hz: float, share: float) -> bool:
    return abs(found_hz / rate_hz - 1) <= share


def _in_seconds(clock: Clock, known_hz: float | None, origin: str) -> tuple[np.ndarray | None, bool]:
    """Return the timestamps in seconds, with shape `(n_times,)`, and whether their unit is certain.

    Missing stamps are interpolated. The first result is None if the stamps say nothing about time.
    """
    valid = np.flatnonzero(np.isfinite(clock.stamps) & (np.abs(clock.stamps) < 1e20))
    if len(valid) < max(_LEAST_STAMPS, _LEAST_STAMPED_SHARE * len(clock.stamps)):
        return None, False
    stamps = np.interp(np.arange(len(clock.stamps)), valid, clock.stamps[valid])
    # The typical step is taken over many samples, because neighbours may share a stamp or come in a burst.
    reach = min(512, len(stamps) // 8)
    step = np.median(stamps[reach:] - stamps[:-reach]) / reach or (stamps[-1] - stamps[0]) / len(stamps)
    if not step > 0:
        return None, False
    if units := unix_units(stamps[0]) or clock.units:
        # A sender may stamp an XDF stream in milliseconds, which nothing in the file declares.
        paced_in_milliseconds = known_hz and _near(step * known_hz, 1e3 * units, 0.5)
        if paced_in_milliseconds and not unix_units(stamps[0]):
            return stamps / (1e3 * units), False
        return stamps / units, True
    if step == 1 and known_hz != 1000:  # That may as well be a sample number.
        return None, False
    # EEG's sampling periods in each unit do not overlap, so the step shows the unit.
    least_step = 0.99 / MAX_RATE_HZ
    if step < least_step / 10:
        return stamps / _DAYS, False
    units = next((units for units in (1e9, 1e6, 1e3) if step / units >= least_step), 1)
    if units == 1e3 and step < 1 and not _are_milliseconds(step, known_hz, origin):
        units = 1
    return stamps / units, False


def _are_milliseconds(step: float, known_hz: float | None, origin: str) -> bool:
    """Decide whether timestamps with a step below 1 are in milliseconds, or refuse them as ambiguous.

    A step of 0.5 is 2000 Hz in milliseconds, or a slow table of 2 Hz in seconds.
    """
    if known_hz:
        return _near(1e3 / step, known_hz, 0.5)
    fast_hz = _steady_rate(1e3 / step)
    if fast_hz in _USUAL_RATES_HZ and fast_hz % 1000:
        return True
    raise Refusal(
        f"the time in {origin} steps by {step:.3g}, which is {1 / step:.3g} Hz in seconds and too slow for EEG, "
        f"or {fast_hz:g} Hz in milliseconds",
        f"if it is in milliseconds, give --rate {fast_hz:g}",
    )


def _rate(timeline: _Timeline, declared_hz: float | None, origin: str, hints: Hints) -> float:
    """Return the rate in Hz from `--rate`, else from the header if the timestamps agree, else from the timestamps."""
    steady_hz = timeline.steady_hz()
    measured = f"{steady_hz or timeline.mean_hz:.4g}"
    if hints.rate_hz:
        if not timeline.fits(hints.rate_hz):
            log.warning("%s: its timestamps show about %s samples a second, but --rate holds", origin, measured)
        return hints.rate_hz
    if declared_hz is None:
        return _steady_rate(steady_hz) if steady_hz else _uneven_rate(timeline, origin, hints)
    likely_hz = _steady_rate(steady_hz or timeline.mean_hz)
    if declared_hz == 0:
        raise Refusal(
            f"{origin} declares an irregular rate, and its timestamps show about {measured} samples a second",
            f"if it is raw EEG at that rate, give --rate {likely_hz:g}",
        )
    if timeline.fits(declared_hz) or (steady_hz and _near(steady_hz, declared_hz, _CRYSTAL_ERROR)):
        return declared_hz
    raise Refusal(
        f"{origin} declares {declared_hz:g} Hz, but its timestamps show about {measured} samples a second",
        f"give the true rate, as in --rate {likely_hz:g}, or --rate {declared_hz:g} if the rest were lost",
    )


def _steady_rate(measured_hz: float) -> float:
    """Return the usual rate that a measured one is within a crystal's error of, or else the measured one."""
    nearest_hz = min(_USUAL_RATES_HZ, key=lambda usual: abs(math.log(usual / measured_hz)))
    return float(nearest_hz) if _near(measured_hz, nearest_hz, _CRYSTAL_ERROR) else round(measured_hz, 2)


def _uneven_rate(timeline: _Timeline, origin: str, hints: Hints) -> float:
    """Return the rate that uneven timestamps show, or refuse them if they leave more than one choice.

    Jitter blurs the measured rate, and loss lowers it.
    """
    measured_hz, doubt = timeline.mean_hz, timeline.uncertainty()
    usual = [float(rate) for rate in _USUAL_RATES_HZ if _near(measured_hz, rate, _CRYSTAL_ERROR + doubt)]
    device = hints.profile
    # A headset's own rate explains a slightly lower one by loss, unless the stamps are too exact for that.
    if device and doubt > _EXACT:
        excess = measured_hz / device.rate_hz - 1
        if -_MOST_LOSS - doubt <= excess <= _CRYSTAL_ERROR + doubt:
            return device.rate_hz
    if len(usual) == 1 and not _loses_samples(timeline, usual[0]):
        return usual[0]
    if not usual and doubt < _CRYSTAL_ERROR / 4 and not _loses_samples(timeline, measured_hz):
        return round(measured_hz, 2)
    if device and _near(measured_hz, device.rate_hz, _MISMATCH):
        return device.rate_hz
    choices = " or ".join(f"--rate {rate:g}" for rate in usual[:6])
    raise Refusal(
        f"{origin} does not say its rate, and its uneven timestamps show only that it is near {measured_hz:.4g} Hz",
        f"give the true rate, as in {choices}" if len(usual) > 1 else "give the true rate with --rate",
    )


def _loses_samples(timeline: _Timeline, rate_hz: float) -> bool:
    """Return whether so many samples are lost that the true rate may be higher than the measured one."""
    if timeline.tick_s:
        return False
    lost = Timestamps(rate_hz).lost(timeline.seconds - timeline.seconds[0])[1:]
    return bool(lost[~timeline.pauses].sum() > _CRYSTAL_ERROR / 2 * len(lost))
