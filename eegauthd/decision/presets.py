"""The three trade-offs between keeping strangers out and keeping the owner in. docs/model-card.md measures each."""

from dataclasses import dataclass
from typing import Literal

PresetName = Literal["convenient", "balanced", "strict"]


@dataclass(frozen=True)
class Preset:
    """The settings of verification and tracking that a user chooses between."""

    accept: float  # the log-likelihood ratio at which a person is verified
    tolerance: float  # multiplies the doubt that tracking bears before it ends trust
    patience_s: float  # how long trust lasts without signal that supports it
    trusts_hum: bool = True  # whether an unchanged pattern of mains hum may support the owner


PRESETS: dict[PresetName, Preset] = {
    "convenient": Preset(accept=1.9, tolerance=1.5, patience_s=25),
    "balanced": Preset(accept=2.6, tolerance=1.0, patience_s=15),
    "strict": Preset(accept=4.0, tolerance=0.6, patience_s=5, trusts_hum=False),
}
