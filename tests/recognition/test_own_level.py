"""Tracking with a model file that has not learnt to track, such as those of the first release."""

from pathlib import Path

import numpy as np
import pytest

from eegauthd.recognition.judge import JudgeModel
from eegauthd.recognition.loading import load_model
from eegauthd.recognition.model import Comparison
from eegauthd.recognition.own_level import OwnLevel
from tests.support.signals import decisions, gallery_of, joined, montage_of, simulated

JUDGE = Path(__file__).parents[1] / "fixtures/model-1/simulated.onnx"
INSIGHT = montage_of("emotiv-insight")


@pytest.mark.parametrize("usual", [3, 9])
def test_an_owners_usual_scores_support_them_and_a_fall_does_not(usual):
    level = OwnLevel()
    own = [level.rescaled(score, 0, False) for score in np.random.default_rng(0).normal(usual, 0.5, 100)]
    assert np.mean(np.array(own) > 0) > 0.95
    assert all(level.rescaled(usual - 2, 0, False) < 0 for _ in range(100))


def test_a_swap_is_noticed_where_every_stranger_scores_above_the_holding_levels(monkeypatch):
    model, compare = load_model(JUDGE), JudgeModel.compare
    flattered = lambda *given: Comparison.of_one_score(np.maximum(compare(*given).same_head + 5, 3))  # noqa: E731
    monkeypatch.setattr(JudgeModel, "compare", flattered)
    gallery = gallery_of(model, INSIGHT, a=simulated("a", 40, 0, INSIGHT))
    found = decisions(gallery, joined(simulated("a", 20, 1, INSIGHT), simulated("c", 20, 1, INSIGHT)), INSIGHT)
    trusted_s = [decision.t for decision in found if decision.identity]
    assert 19 in trusted_s and max(trusted_s) < 25


@pytest.mark.live
def test_the_daemon_warns_of_such_a_model(rig):
    assert "has not learnt to track" in rig.log(rig.daemon("--simulate", "a", "--model", JUDGE))
