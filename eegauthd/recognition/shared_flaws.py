"""What a headset or a room has given to a template, and would give to any other wearer too."""

from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple, Self

import numpy as np

from eegauthd.features.vector import FeatureLayout
from eegauthd.recognition.drowning import Drowning, drowning_in
from eegauthd.recognition.hiss import Hiss, hiss_in
from eegauthd.recognition.interference import Tone, sharpest_tone
from eegauthd.recognition.odd_electrodes import OddElectrodes, odd_electrodes
from eegauthd.recognition.probes import Template
from eegauthd.recognition.pulses import Pulses
from eegauthd.recognition.spectral_lines import Lines
from eegauthd.recognition.white_noise import WhiteNoise, white_noise_in


class SharedFlaws(NamedTuple):
    """Verification demands a closer match for each, enrolment warns of it, and no sitting with one is learnt."""

    tone: Tone
    odd: OddElectrodes
    drowning: Drowning
    hiss: Hiss
    white_noise: WhiteNoise
    lines: Lines
    pulses: Pulses

    @classmethod
    def of(cls, layout: FeatureLayout, template: Template) -> Self:
        """Search a template for every kind."""
        odd = odd_electrodes(layout, template)
        return cls(
            sharpest_tone(layout, template),
            odd,
            drowning_in(layout, template, odd.compared(template.usable)),
            hiss_in(layout, template),
            white_noise_in(layout, template),
            template.stray.lines,
            template.stray.pulses,
        )

    def margin_in_a_sitting(self, wariness: np.ndarray, share_for_noise: np.ndarray) -> np.ndarray:
        """(n_probes,): what verification subtracts from the same sitting's ratio. `Margins` gives both arguments."""
        # Each electrode's own white noise is hiss too, and counts once.
        white_noise = np.maximum(0, wariness * self.white_noise.margin - self.hiss.margin)
        return max(self.tone.margin, self.repetition_margin) + share_for_noise * self.noise_margin + white_noise

    @property
    def repetition_margin(self) -> float:
        """The same source may be behind lines and pulses, and behind a tone too."""
        return max(self.lines.margin, self.pulses.margin)

    @property
    def noise_margin(self) -> float:
        """The same noise may be behind odd, drowned and hissing electrodes."""
        return max(self.odd.margin + self.hiss.margin, self.drowning.margin)


def margin_on_another_day(sittings: Sequence[SharedFlaws]) -> float:
    """What verification subtracts from the ratio against all of a person's sittings, pooled.

    Pooling thins out lines and pulses that only some have. With white noise's margin too, it stopped nobody more.
    """
    repetition = fmean(flaws.repetition_margin for flaws in sittings)
    return max(max(flaws.tone.margin, repetition) + flaws.noise_margin for flaws in sittings)
