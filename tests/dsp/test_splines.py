import mne
import numpy as np
import pytest

from eegauthd.dsp.splines import laplacian, repair, scalp_mean
from eegauthd.headsets.electrodes import positions
from tests.support.signals import montage_of, simulated

CAP = montage_of("cap-64")


@pytest.fixture
def raw():
    info = mne.create_info(list(CAP.channels), CAP.rate_hz, "eeg")
    info.set_montage(
        mne.channels.make_dig_montage(dict(zip(CAP.channels, positions(CAP.channels), strict=True)), coord_frame="head")
    )
    return mne.io.RawArray(simulated("a", 1, montage=CAP), info, verbose=False)


def test_repair_agrees_with_mne(raw):
    raw.info["bads"] = ["C3", "Fp1", "Oz"]
    ours = repair(raw.get_data(), CAP.channels, ~np.isin(CAP.channels, raw.info["bads"]))
    assert np.allclose(ours, raw.interpolate_bads(origin=(0, 0, 0), verbose="error").get_data(), atol=1e-3)


def test_laplacian_agrees_with_mne(raw):
    theirs = mne.preprocessing.compute_current_source_density(raw, sphere=(0, 0, 0, 1), verbose="error").get_data()
    assert np.allclose(laplacian(CAP.channels) @ raw.get_data(), theirs, rtol=1e-3, atol=0.5)


def test_scalp_mean_of_a_constant_is_that_constant():
    assert scalp_mean(montage_of("muse").channels).sum() == pytest.approx(1)
