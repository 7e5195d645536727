import numpy as np
import pytest

from eegauthd.dsp.frontend import Frontend
from eegauthd.features.vector import layout_for
from eegauthd.recognition.shared_flaws import SharedFlaws
from eegauthd.recognition.steady_source import steady_source_in
from tests.support.signals import EPOC, gallery_of, real

SECONDS = np.arange(60 * 128) / 128
NOISE = np.random.default_rng(0).normal(0, 15, (14, len(SECONDS)))
PATTERN = np.linspace(-1, 1, 14)[np.random.default_rng(0).permutation(14), None]


@pytest.fixture
def sound(data):
    return real(data, "epoc/e01.edf", 20, 60)


def degree(signal, electrodes=14):
    windows = [window for window in Frontend(EPOC).push(signal) if not window.problem]
    return steady_source_in(windows[::2], np.arange(electrodes))


def test_it_adds_to_the_margin_for_white_noise(model, sound):
    (template,) = gallery_of(model, a=sound + 0.7 * PATTERN * NOISE[0]).templates["a"]
    found = SharedFlaws.of(layout_for(EPOC.channels), template).white_noise
    assert found.margin > found._replace(from_one_source=0).margin + 1


@pytest.mark.parametrize(
    "added",
    [
        pytest.param(0, id="nothing"),
        pytest.param(PATTERN * NOISE[0] * (1 + 0.6 * np.sin(SECONDS)), id="a source that comes and goes"),
        pytest.param(NOISE[0], id="noise in the reference"),
        pytest.param(NOISE, id="each electrode's own noise"),
        pytest.param(NOISE * (np.arange(14) == 3)[:, None], id="one noisy electrode"),
    ],
)
def test_what_is_no_steady_source(sound, added):
    assert degree(sound + added) == 0


def test_few_electrodes_are_not_searched(sound):
    noisy = sound + PATTERN * NOISE[0]
    assert degree(noisy, 6) > 0.5 and degree(noisy, 5) == 0
