import math

import numpy as np
import pytest

from eegauthd.recognition.estimates import Estimator
from eegauthd.recognition.probes import Probe


def probe(likeness, usable=(True, True)):
    return Probe(np.array([likeness]), np.array(usable), 2, 0)


def begun(*comparisons):
    """After whole comparisons, each of a time, a likeness and a score."""
    estimator = Estimator()
    for t, likeness, score in comparisons:
        estimator.begin(t, probe(likeness), score, lambda probe: probe.mean[0])
    return estimator


def test_an_estimate_moves_with_the_likeness_but_never_far_up():
    assert [begun((0, 20, 6))(probe(likeness)) for likeness in (12, 22, 24)] == [-2, 8, 9]


def test_there_is_none_for_other_electrodes_or_before_a_comparison():
    assert math.isnan(begun((0, 20, 6))(probe(20, (True, False)))) and math.isnan(begun()(probe(20)))


def test_a_good_score_for_a_poor_likeness_does_not_flatter_the_next_wearer():
    chewing = [(t / 2, 10, 5) for t in range(1, 13)]
    assert begun((0, 20, 6), *chewing)(probe(10)) < 0


def test_a_lasting_change_of_likeness_is_followed_in_the_end():
    assert begun((0, 20, 6), (60, 10, 5))(probe(10)) == pytest.approx(5)
