"""How far verification lowers a score, by how sure the model can be that it knows the amplifier."""

from dataclasses import replace

import pytest

from eegauthd.dsp.frontend import Frontend
from eegauthd.recognition.templates import probe_of
from eegauthd.recordings.datasets import find
from tests.support.signals import gallery_of


@pytest.mark.parametrize(
    ("file", "electrodes", "least", "most"),
    [("epoc/e01.edf", 14, 0, 0.3), ("eegmat/a05-rest.edf", 19, 0.5, 0.6), ("eegmat/a05-rest.edf", 8, 1.4, 1.4)],
    ids=["a known headset", "a standard cap", "other electrodes"],
)
def test_the_margin(data, model, file, electrodes, least, most):
    montage, signal = next(entry for entry in find(data / "eeg") if entry.path.match(file)).load()
    montage, split = replace(montage, channels=montage.channels[:electrodes]), round(45 * montage.rate_hz)
    gallery = gallery_of(model, montage, a=signal[:electrodes, :split])
    windows = Frontend(montage).push(signal[:electrodes, split : split * 4 // 3])
    probes = [probe_of(model, montage.channels, [window for window in windows if not window.problem])]
    margin = gallery.score(probes)[0]["a"] - gallery.verify(probes, ["a"])[0]["a"]
    assert least <= round(margin, 3) <= most
