import numpy as np
import pytest
import torch

from eegauthd.lab.data.corpus import Amplifier, Day, Person
from eegauthd.lab.data.episodes import Setting
from eegauthd.lab.data.subjects import SYLLABUS, Subject
from eegauthd.lab.training.fusion import FusionRecipe, Trainer
from eegauthd.lab.training.known_headsets import has_size
from eegauthd.lab.training.learning import learn_expert
from eegauthd.recognition.model import Question
from tests.support.signals import EPOC

OF_A_SIZE = Subject.SMALL_HEADSETS, Subject.LARGE_HEADSETS


def trainer_on(channels):
    def person(k):
        spectra = np.random.default_rng(k).standard_normal((90, len(channels), 88), np.float32).view(np.complex64)
        return Person(str(k), channels, (Day(spectra, np.arange(90) / 2, np.zeros(90, bool)),))

    people = {Amplifier("any", channels): list(map(person, range(6)))}
    return Trainer(FusionRecipe(method="fusion", rank=4, episodes=60), people)


def test_no_episode_is_planned_for_more_electrodes_than_were_recorded():
    assert set(trainer_on(EPOC.channels[:5]).subjects) == set(Subject) - {Subject.LARGE_HEADSETS}


@pytest.mark.parametrize("subject", OF_A_SIZE)
def test_a_known_headset_is_learnt_from_enough_episodes_of_its_size(subject, monkeypatch):
    trainer = trainer_on(EPOC.channels)
    trainer.fit_backgrounds()
    episodes = [trainer.episode(trainer.subjects.index(subject) + k) for k in range(12)]
    assert {episode.setting for episode in episodes} == {Setting.KNOWN}
    evidence = torch.from_numpy(np.vstack([trials.evidence for e in episodes for trials in e.trials.values()]))
    assert has_size(evidence, SYLLABUS[subject].sizes).float().mean() > 0.7  # Some have dead electrodes.
    assert learn_expert(episodes, Question.SAME_HEAD, subject, 2, 5) is None
    monkeypatch.setattr("eegauthd.lab.training.learning._LEAST_EPISODES", 1)
    assert learn_expert(episodes, Question.SAME_HEAD, subject, 2, 5).sizes == SYLLABUS[subject].sizes
    (other,) = set(OF_A_SIZE) - {subject}
    assert learn_expert(episodes, Question.SAME_HEAD, other, 2, 5) is None


@pytest.mark.parametrize("subject", [Subject.TRACKING, Subject.TRACKING_WITH_FLAWS])
def test_episodes_for_tracking_ask_nothing_else_in_every_setting(subject):
    trainer = trainer_on(EPOC.channels[:5])
    trainer.fit_backgrounds()
    episodes = [trainer.episode(trainer.subjects.index(subject) + k) for k in range(16)]
    assert {question for episode in episodes for question in episode.trials} == {Question.SAME_HEAD}
    assert {episode.setting for episode in episodes} == set(Setting)
