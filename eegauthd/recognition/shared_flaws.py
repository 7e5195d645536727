"""What a headset or a room has given to a template, and would give to any other wearer too."""

from typing import NamedTuple, Self

import numpy as np

from eegauthd.features.vector import FeatureLayout
from eegauthd.recognition.drowning import Drowning, drowning_in
from eegauthd.recognition.hiss import Hiss, hiss_in
from eegauthd.recognition.interference import Tone, sharpest_tone
from eegauthd.recognition.odd_electrodes import OddElectrodes, odd_electrodes
from eegauthd.recognition.probes import Template
from eegauthd.recognition.white_noise import WhiteNoise, white_noise_in


class SharedFlaws(NamedTuple):
    """Verification demands a closer match for each, enrolment warns of it, and no sitting with one is learnt."""

    tone: Tone
    odd: OddElectrodes
    drowning: Drowning
    hiss: Hiss
    white_noise: WhiteNoise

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
        )

    @property
    def margin(self) -> float:
        """What verification subtracts from the ratio of another day. With white noise's too, it stopped nobody more."""
        return self.tone.margin + self._noise_margin

    def margin_in_a_sitting(self, wariness: np.ndarray, share_for_noise: np.ndarray) -> np.ndarray:
        """(n_probes,): what it subtracts from the ratio of the same sitting. Both arguments come from `Margins`."""
        # Each electrode's own white noise is hiss too, and counts once.
        white_noise = np.maximum(0, wariness * self.white_noise.margin - self.hiss.margin)
        return self.tone.margin + share_for_noise * self._noise_margin + white_noise

    @property
    def _noise_margin(self) -> float:
        """The same noise may be behind odd, drowned and hissing electrodes."""
        return max(self.odd.margin + self.hiss.margin, self.drowning.margin)
