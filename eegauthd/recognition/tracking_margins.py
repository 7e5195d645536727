"""By how much tracking lowers its scores on a flawed headset, where a new wearer looks more like the last."""

from weakref import WeakKeyDictionary

from eegauthd.dsp.frontend import Window
from eegauthd.features.vector import layout_for
from eegauthd.headsets.electrodes import TEN_TWENTY
from eegauthd.recognition.drowning import drowning_in
from eegauthd.recognition.gallery import Gallery
from eegauthd.recognition.hiss import hiss_in
from eegauthd.recognition.late_interference import InterferenceWatch
from eegauthd.recognition.model import Comparison, by_electrodes
from eegauthd.recognition.probes import Template

_SHARE_OF_WHITE_NOISE = 0.5  # of verification's margin. All of it dropped far more of such a headset's owners.
# Real interference also holds its owner's score up. On many electrodes, this share costs them about as much as taking
# it out of the signal. On few, strangers stay far more often, and the larger share cost a sound Muse's owners nothing.
_SHARE_OF_INTERFERENCE = {"few": 0.6, "many": 0.3}
# On many electrodes of a known headset, the owner's scores are high enough to bear all of it. A 10-20 cap may be any.
_SHARE_ON_A_KNOWN_HEADSET = _SHARE_OF_INTERFERENCE | {"many": 1.0}


class TrackingMargins:
    """Those of one trusted wearer.

    Noise may have been there at the enrolment, or have come since, as when electrodes dry out. So every template is
    searched for it, and the present signal for stray sources. Bridges are sought in the enrolment alone.
    """

    def __init__(self, gallery: Gallery, enrolled: Template, itself: Comparison) -> None:
        """`itself` compares the `enrolled` template with itself."""
        self._model, self._layout = gallery.model, layout_for(gallery.channels)
        flaws, electrodes = gallery.flaws_of(enrolled), int(enrolled.usable.sum())
        (wariness,) = self._model.card.margins.wariness(itself.out_of_distribution, itself.unfamiliarity, electrodes)
        white_noise = _SHARE_OF_WHITE_NOISE * float(wariness) * flaws.white_noise.margin
        bridge = flaws.odd.margin if flaws.odd.bridged or enrolled.too_low_a_rank else 0
        is_known = itself.out_of_distribution[0] < 1 and set(gallery.channels) != TEN_TWENTY
        shares = _SHARE_ON_A_KNOWN_HEADSET if is_known else _SHARE_OF_INTERFERENCE
        self._share_of_interference = float(by_electrodes(electrodes, **shares))
        self._interference = InterferenceWatch(gallery.channels)
        interference = self._share_of_interference * flaws.repetition_margin
        self._least = max(flaws.hiss.margin, flaws.drowning.margin, white_noise, bridge, interference)
        self._margins = WeakKeyDictionary({enrolled: self._least})

    def hear(self, window: Window) -> None:
        """Take the next window that is scored."""
        self._interference.hear(window)

    def against(self, template: Template) -> float:
        """What is subtracted from a score against this template. It is never less than the enrolment's."""
        if template not in self._margins:
            drowning = drowning_in(self._layout, template, self._model.comparable(self._layout.channels, template))
            self._margins[template] = max(self._least, hiss_in(self._layout, template).margin, drowning.margin)
        # Interference that the enrolment lacks makes nobody more like the enrolment.
        lately = self._share_of_interference * self._interference.margin if template.follows else 0
        return max(self._margins[template], lately)
