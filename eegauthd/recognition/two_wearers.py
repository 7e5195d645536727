"""Whether a sitting that is to be enrolled holds two people. Both would then be recognised as its owner."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eegauthd.dsp.frontend import Window
from eegauthd.features.vector import layout_for
from eegauthd.recognition.gallery import same_wearer
from eegauthd.recognition.gathering import OFF_THE_HEAD_S
from eegauthd.recognition.model import Model
from eegauthd.recognition.probes import Template, covered_s, template_from
from eegauthd.recognition.templates import vectors_of

# In windows, two a second: the shortest part, the step between splits, and what is left out so that a split need only
# be near the change.
_LEAST, _STEP, _LEFT_OUT = 10, 5, 5
# As a log-likelihood ratio. A change of state or of the fit seldom scored less in `train` people.
_TWO_HEADS_BELOW = -3.0


def seems_to_change_wearer(model: Model, channels: tuple[str, ...], windows: Sequence[Window], whole: Template) -> bool:
    """Whether the windows can be split so that the shorter part does not match the longer. `whole` is of them all."""
    vectors, count = np.vstack(list(vectors_of(model, channels, windows))), len(windows)

    def part(span: slice) -> Template:
        seconds = covered_s([window.t for window in windows[span]], model.card.window_s)
        disturbed = float(np.mean([window.disturbed for window in windows[span]]))
        template = template_from(vectors[span], layout_for(channels).size, whole.usable, seconds, disturbed)
        return replace(template, follows=whole)

    for k in range(_LEAST, count - _LEAST, _STEP):
        late, early = (slice(k + 1, None), slice(k - _LEFT_OUT)), (slice(k), slice(k + 1 + _LEFT_OUT, None))
        shorter, longer = late if k > count / 2 else early
        if -math.inf < same_wearer(model, channels, part(shorter), part(longer)) < _TWO_HEADS_BELOW:
            return True
    return False


def may_have_come_off(windows: Sequence[Window]) -> bool:
    """Whether the signal was unusable for long enough, somewhere between these usable windows."""
    return bool(np.diff([window.t for window in windows]).max(initial=0) > OFF_THE_HEAD_S)
