"""What a recording holds."""

import warnings
from typing import Any

import numpy as np

from eegauthd.recordings.recording import Recording

_MOST_VALUES = 16_000_000  # Medians of longer recordings come from evenly spaced samples.


def inspect(recording: Recording) -> dict[str, Any]:
    layout = recording.layout
    montage = layout.montage
    stride = -(-recording.samples * len(montage.channels) // _MOST_VALUES)
    kept = [block[:, ::stride].copy() for block, _ in recording.blocks()]
    medians = {}
    with warnings.catch_warnings(action="ignore"):  # of a channel that is all NaN
        for name in layout.columns:
            median = np.nanmedian(np.concatenate([block[montage.channels.index(name)] for block in kept]))
            medians[name] = round(float(median), 3) if np.isfinite(median) else None
    rails = montage.rails_uv or (-np.inf, np.inf)
    beyond = [name for name, median in medians.items() if median and not rails[0] <= median <= rails[1]]
    return {
        "source": recording.origin,
        "format": recording.contents.format,
        "device": layout.device,
        "channels": list(layout.columns),
        "ignored": list(layout.ignored),
        "rate_hz": int(montage.rate_hz) if montage.rate_hz.is_integer() else montage.rate_hz,
        "samples": recording.samples,
        "seconds": round(recording.seconds, 3),
        "median_uv": medians,
        "warnings": [f"{', '.join(beyond)} lie beyond the headset's range; was it at another gain?"] if beyond else [],
    }
