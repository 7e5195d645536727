from collections import Counter

import numpy as np
import pytest
from scipy.signal import find_peaks

from eegauthd.features.vector import FeatureLayout
from eegauthd.lab.data import episodes
from eegauthd.lab.data.augment import Distortion, buzz
from eegauthd.lab.data.corpus import MIN_WINDOWS, Day, Person
from eegauthd.lab.data.new_day import Habits, new_day
from eegauthd.lab.data.stretches import Headset
from eegauthd.lab.training import learning
from eegauthd.recognition.evidence import DAY_COLUMNS
from eegauthd.recognition.model import Question
from tests.support.signals import EPOC

COUNT = len(EPOC.channels)
SILENCE = np.zeros((200, COUNT, 44), np.complex64)


def test_a_source_reaches_the_electrodes_as_one_signal():
    pattern = np.linspace(-1, 2, COUNT, dtype=np.float32)[:, None] * np.ones(44, np.float32)
    nothing = np.zeros((COUNT, 44), np.float32)
    change = Distortion(np.eye(COUNT, dtype=np.float32), nothing + 1, nothing, (pattern,))
    added = change(SILENCE, np.random.default_rng(0))
    assert np.allclose(added, added[:, :1] / pattern[0] * pattern, atol=1e-5)
    assert np.mean(np.abs(added[:, 0]) ** 2) == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize("seed", range(5))
def test_a_buzz_has_its_peaks_at_the_multiples_of_one_frequency(seed):
    amplitude = buzz(COUNT, np.random.default_rng(seed)).mean(axis=0)
    peaks_hz = find_peaks(amplitude)[0]
    multiples = np.arange(1, len(peaks_hz) + 1)
    assert len(peaks_hz) >= 3 and peaks_hz == pytest.approx(multiples * peaks_hz[-1] / multiples[-1], abs=1)


def days(habits, level=1):
    rng = np.random.default_rng(0)
    return [new_day(EPOC.channels, level, habits, rng) for _ in range(200)]


def test_a_noisier_place_adds_more_noise_and_more_interference():
    quiet, noisy = (days(Habits(misfit=0.1, noisiness=noisiness)) for noisiness in (0.1, 1.5))
    assert np.median([day.noise.max() for day in noisy]) > 5 * np.median([day.noise.max() for day in quiet])
    # The first source of every day is the noise at the reference.
    assert sum(len(day.sources[1:]) for day in noisy) > 1.5 * sum(len(day.sources[1:]) for day in quiet)


def test_all_that_a_day_adds_is_in_proportion_to_the_eeg():
    for small, large in zip(*(days(Habits(1, 1), level) for level in (1, 10)), strict=True):
        added = [day(SILENCE[:2], np.random.default_rng(0)) for day in (small, large)]
        assert added[0].dtype == np.complex64
        assert np.allclose(10 * added[0], added[1], rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize(("windows", "longest"), [(MIN_WINDOWS, 39), (400, 120), (2000, 120)])
def test_simulated_days_enrol_from_up_to_a_minute_that_no_probe_overlaps(windows, longest):
    sitting = Day(np.zeros((windows, COUNT, 44), np.complex64), np.arange(windows) / 2, np.zeros(windows, bool))
    headset = Headset(FeatureLayout(EPOC.channels), list(range(COUNT)), np.ones(COUNT, bool), False, None, 1)
    for seed in range(20):
        drawn = episodes._other_days(
            Person("a", EPOC.channels, (sitting,)), headset, Habits(1, 1), np.random.default_rng(seed)
        )
        probed, *enrolled = (day.times_s for day, _ in drawn)
        assert {len(times_s) for times_s in enrolled} == {longest}
        assert np.abs(np.concatenate(enrolled)[:, None] - probed).min() >= 1


def test_another_day_is_also_learnt_from_strangers_as_they_were_recorded():
    def trials(genuine_mark, stranger_mark, sittings):
        evidence = np.repeat(np.float32([[genuine_mark], [stranger_mark]]), 100, axis=0) * np.ones(max(DAY_COLUMNS) + 1)
        evidence[:, DAY_COLUMNS] = np.log(sittings)
        return episodes.Trials(evidence, evidence[:, :0], np.arange(200) < 100)

    drawn = [
        episodes.Episode(None, None, 0, episodes.Setting.KNOWN, {question: theirs})
        for question, theirs in {Question.OTHER_DAY: trials(1, 2, 3), Question.SAME_SITTING: trials(3, 4, 1)}.items()
    ]
    evidence, genuine = learning._lessons(drawn, Question.OTHER_DAY)
    marks = Counter(zip(evidence[:, 0].tolist(), genuine.tolist(), strict=True))
    assert marks == {(1, True): 100, (2, False): 100, (4, False): 50}
    assert np.allclose(evidence[:, DAY_COLUMNS], np.log(3))
    assert len(learning._lessons(drawn, Question.SAME_SITTING)[0]) == 200
