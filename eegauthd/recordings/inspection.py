"""The report of `eegauthd inspect`: how a recording is understood, and what is wrong with it."""

import warnings
from typing import Any

import numpy as np

from eegauthd.dsp.windows import runs
from eegauthd.recordings.recording import Recording

_MOST_VALUES = 16_000_000  # Medians of longer recordings come from evenly spaced samples.
_RAIL_MARGIN = 5e-4  # of the amplifier's range; a Cyton's lower rail is -187500.022 uV


def inspect(recording: Recording) -> dict[str, Any]:
    """Read a recording through, and return its layout, length, breaks, losses, median levels and warnings.

    The result can be written as JSON. `breaks` are sample numbers, and `lost` is a number of samples.
    """
    layout = recording.layout
    montage = layout.montage
    values = recording.samples * len(montage.channels)
    stride = -(-values // _MOST_VALUES)  # rounded up
    kept, made_up = [], []
    for block, flags in recording.stored():
        kept.append(block[:, ~flags][:, ::stride].copy())
        made_up.append(flags)
    medians = {}
    with warnings.catch_warnings(action="ignore"):  # of a channel that is all NaN
        for name in layout.columns:
            row = montage.channels.index(name)
            median = np.nanmedian(np.concatenate([block[row] for block in kept]))
            medians[name] = round(float(median), 3) if np.isfinite(median) else None
    second = round(montage.rate_hz)
    starts, ends = runs(np.concatenate(made_up)).T
    invented, long_fills = int((ends - starts).sum()), recording.start + starts[ends - starts >= second]
    breaks = sorted({*long_fills.tolist(), *(at for at, lost in recording.gaps.items() if lost >= second)})
    lost = invented + sum(lost for lost in recording.gaps.values() if lost < second)
    notes = _range_warnings(medians, montage.rails_uv) if montage.rails_uv else []
    if breaks:
        notes.append(f"it has {len(breaks)} break(s), the first at {breaks[0] / montage.rate_hz:g} s")
    if lost:
        notes.append(f"{lost} samples were lost" + (f", of which {invented} are filled in" if invented else ""))
    return {
        "source": recording.origin,
        "format": recording.contents.format,
        "device": layout.device,
        "channels": list(layout.columns),
        "ignored": list(layout.ignored),
        "rate_hz": int(montage.rate_hz) if montage.rate_hz.is_integer() else montage.rate_hz,
        "samples": recording.samples,
        "seconds": round(recording.seconds, 3),
        "breaks": breaks,
        "lost": lost,
        "median_uv": medians,
        "warnings": notes,
    }


def _range_warnings(medians: dict[str, float | None], rails_uv: tuple[float, float]) -> list[str]:
    low, high = rails_uv
    margin = _RAIL_MARGIN * (high - low)
    levels = {name: median for name, median in medians.items() if median is not None}
    railed = [name for name, level in levels.items() if min(abs(level - low), abs(level - high)) < margin]
    beyond = [name for name, level in levels.items() if not low - margin <= level <= high + margin]
    notes = [f"{', '.join(railed)} are railed, as when an electrode has no contact"] if railed else []
    if beyond:
        notes.append(f"{', '.join(beyond)} lie beyond the headset's range; was it at another gain?")
    return notes
