import numpy as np
import pytest

from eegauthd.lab.data.corpus import Amplifier
from eegauthd.lab.data.episodes import Episode, Setting, Trials
from eegauthd.lab.training.linear_rule import learn_linear_rule
from eegauthd.recognition.model import Question

APART = np.array([2, 1, -1, 0, 0, 0.5, 0])  # the genuine trials' mean; the impostors' is 0


def episode(setting, apart, flawed=False, question=Question.SAME_SITTING):
    rng, amplifier = np.random.default_rng(0), Amplifier("any", ())
    genuine = rng.random(40_000) < 0.4
    measures = rng.normal(size=(len(genuine), len(apart))) + genuine[:, None] * apart
    return Episode(amplifier, amplifier, 0, setting, {question: Trials(measures[:, :0], measures, genuine)}, flawed)


def test_the_rule_is_the_log_likelihood_ratio_of_real_and_sound_headsets_within_a_sitting():
    misleading = [
        episode(Setting.SIMULATED, -APART),
        episode(Setting.KNOWN, -APART, flawed=True),
        episode(Setting.KNOWN, -APART, question=Question.OTHER_DAY),
    ]
    rule = learn_linear_rule([episode(Setting.LEFT_OUT, APART), *misleading])
    # For two unit Gaussians, the ratio at x is m.x - m.m / 2.
    assert rule.weights == pytest.approx(APART, abs=0.1) and rule.offset == pytest.approx(-APART @ APART / 2, abs=0.1)
