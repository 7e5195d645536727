import numpy as np
import pytest

from eegauthd.dsp.frontend import Frontend
from eegauthd.features.psd import spectrum
from eegauthd.lab.data.corpus import Amplifier, Day, Person
from eegauthd.lab.data.episodes import Episode, Setting, Trials
from eegauthd.lab.data.subjects import Subject
from eegauthd.lab.training.fusion import FusionRecipe, HeldOut, Trainer
from eegauthd.lab.training.linear_rule import learn_linear_rule
from eegauthd.recognition.loading import load_model
from eegauthd.recognition.model import Margins, Question
from tests.support.signals import montage_of, simulated

APART = np.array([2, 1, -1, 0, 0, 0.5, 0])  # the genuine trials' mean; the impostors' is 0


def episode(setting, apart, subject=Subject.SOUND_HEADSETS, question=Question.SAME_SITTING):
    rng, amplifier = np.random.default_rng(0), Amplifier("any", ())
    genuine = rng.random(40_000) < 0.4
    measures = rng.normal(size=(len(genuine), len(apart))) + genuine[:, None] * apart
    return Episode(amplifier, amplifier, 0, setting, {question: Trials(measures[:, :0], measures, genuine)}, subject)


def test_the_rule_is_the_log_likelihood_ratio_of_real_and_sound_headsets_within_a_sitting():
    misleading = [
        episode(Setting.SIMULATED, -APART),
        episode(Setting.KNOWN, -APART, Subject.FLAWS),
        episode(Setting.KNOWN, -APART, Subject.SMALL_HEADSETS),
        episode(Setting.KNOWN, -APART, question=Question.OTHER_DAY),
    ]
    rule = learn_linear_rule([episode(Setting.LEFT_OUT, APART), *misleading])
    # For two unit Gaussians, the ratio at x is m.x - m.m / 2.
    assert rule.weights == pytest.approx(APART, abs=0.1) and rule.offset == pytest.approx(-APART @ APART / 2, abs=0.1)


def test_a_model_from_six_amplifiers_gets_a_rule_and_one_from_five_does_not(tmp_path, monkeypatch):
    montage = montage_of("emotiv-insight")

    def person(name):
        windows = [w for w in Frontend(montage).push(simulated(name, 45, 0, montage))[1::2] if not w.problem]
        signals, times_s, disturbed = map(np.array, zip(*((w.signal, w.t, w.disturbed) for w in windows), strict=True))
        return Person(name, montage.channels, (Day(spectrum(signals), times_s, disturbed),))

    people = {Amplifier(name, montage.channels): [person(f"{name}{k}") for k in range(6)] for name in "abcdef"}
    monkeypatch.setattr("eegauthd.lab.training.learning._LEAST_EPISODES", 1)
    trainer = Trainer(FusionRecipe(method="fusion", rank=4, episodes=60, width=2, steps=10), people)
    trainer.fit_backgrounds()
    episodes = [trainer.episode(number) for number in (*range(60), *range(len(trainer.subjects))[-12:])]
    for held_out in (HeldOut(), HeldOut(dataset="a")):
        trainer.write(episodes, held_out, tmp_path / "m.onnx")
    six, five = (load_model(tmp_path / name).card for name in ("m.onnx", "m-without-a.onnx"))
    assert six.linear_rule.weights[0] + six.linear_rule.weights[1] > 0 and six.margins.unseen == 1
    assert five.linear_rule is None and five.margins == Margins()
