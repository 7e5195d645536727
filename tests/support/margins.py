"""The scores from which the margins for a flawed headset are subtracted."""

import numpy as np

from eegauthd.decision.tracking import Horizon
from eegauthd.dsp.frontend import Frontend
from eegauthd.features.vector import layout_for
from eegauthd.recognition.recent import RecentSignal
from eegauthd.tracker import Tracker
from tests.support.signals import EPOC, gallery_of


def own_scores(model, signal, montage=EPOC):
    """Verification's and tracking's, of an enrolment against itself."""
    gallery = gallery_of(model, montage, a=signal)
    (template,) = gallery.templates["a"]
    return np.array([gallery.verify([template], ["a"])[0]["a"], Tracker(gallery, template).first_score(template)])


def score_after_learning(model, enrolment, worn):
    """Tracking's score of the end of the `worn` signal, once it has learnt the rest."""
    gallery = gallery_of(model, a=enrolment)
    tracker, recent = Tracker(gallery, *gallery.templates["a"]), RecentSignal(1, layout_for(EPOC.channels).size)
    windows = [window for window in Frontend(EPOC).push(worn) if not window.problem][::2]
    for window, vector in zip(windows, model.describe_windows(EPOC.channels, windows), strict=True):
        recent.add(window, vector)
    return tracker.continuity(recent, recent.probe(2), in_doubt=False).scores[Horizon.RECENT]
