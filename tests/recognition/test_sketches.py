"""The shortlist of a large gallery, when electrodes are dead."""

import numpy as np
import pytest

from eegauthd.lab.evaluation.protocol import enrol, enrolled
from eegauthd.recognition.sketches import Sketches
from tests.support.signals import EPOC, simulated
from tools.accuracy import BENCHMARKS

DEAD = [2, 6, 11]


def without_some(signal):
    signal = signal.copy()
    signal[DEAD] = 0
    return signal


def test_those_who_enrolled_with_the_same_dead_electrodes_do_not_crowd_out_the_owner(data, model):
    cast = BENCHMARKS["epoc"].cast(data / "eeg", "train")[:24]
    for subject in cast[::2]:
        subject.enrolment[DEAD] = 0
    gallery = enrol(model, cast)
    shortlisted = []
    for owner in cast[1::2]:
        for probe in enrolled(model, owner.montage, [without_some(owner.probes[0])]):
            shortlisted.append(owner.name in gallery.candidates(probe))
    assert len(shortlisted) >= 10 and all(shortlisted)


@pytest.mark.parametrize("dead_in_probe", [False, True])
def test_a_sitting_is_about_as_near_with_dead_electrodes_as_without(model, dead_in_probe):
    sitting, later = simulated("a", 20, 0), simulated("a", 12)
    whole, partial = enrolled(model, EPOC, [sitting, without_some(sitting)])
    (probe,) = enrolled(model, EPOC, [without_some(later) if dead_in_probe else later])
    cosines = Sketches(model, EPOC.channels, {"whole": [whole], "partial": [partial]}).nearest(probe, 2)
    assert np.ptp(list(cosines.values())) < 0.18, cosines
