"""A model keeps only the part of its background models that a montage needs."""

import gc
import shutil

import numpy as np
import psutil
import pytest

from eegauthd.errors import Refusal
from eegauthd.features.vector import layout_for
from eegauthd.recognition.background import Whitener, narrowed
from eegauthd.recognition.background_file import BackgroundFile
from eegauthd.recognition.loading import SHIPPED, load_model
from tests.support.signals import EPOC, decisions, gallery_of, montage_of, simulated


@pytest.fixture
def own(tmp_path):
    for suffix in (".onnx", ".npz"):
        shutil.copy(SHIPPED.with_suffix(suffix), tmp_path / f"own{suffix}")
    return tmp_path / "own.onnx"


@pytest.mark.parametrize("device", ["muse", "emotiv-epoc", "cgx-quick30"])
def test_a_narrowed_background_whitens_as_the_whole_one_does(model, device):
    layout, rng = layout_for(montage_of(device).channels), np.random.default_rng(0)
    usable, vectors = np.arange(len(layout.channels)) != 1, rng.normal(size=(3, layout.size)).astype(np.float32)
    for whole in BackgroundFile(SHIPPED.with_suffix(".npz"), model.card.populations_sha256).read():
        part = narrowed(whole, layout)
        ours, theirs = (Whitener(one, layout, usable).embed(vectors) for one in (part, whole))
        assert np.allclose(ours.white, theirs.white, atol=1e-4) and np.allclose(ours.cohort_mean, theirs.cohort_mean)
        assert part.nuisance.shape[1] <= layout.size


def test_a_file_that_an_upgrade_has_replaced_still_serves(own):
    model = load_model(own)
    own.with_suffix(".npz").unlink()
    own.with_suffix(".npz").write_bytes(b"another")
    assert decisions(gallery_of(model, a=simulated("a", 30, 0)), simulated("a", 8))[-1].identity == "a"


def test_a_file_that_was_written_over_is_refused_for_new_montages_alone(own):
    model = load_model(own)
    model.check(EPOC.channels)
    own.with_suffix(".npz").write_bytes(b"another")
    assert decisions(gallery_of(model, a=simulated("a", 30, 0)), simulated("a", 8))[-1].identity == "a"
    with pytest.raises(Refusal, match="belongs to another model"):
        model.check(montage_of("muse").channels)


def test_the_file_is_closed_with_its_model(own):
    def is_open():
        return str(own.with_suffix(".npz")) in [file.path for file in psutil.Process().open_files()]

    model = load_model(own)
    assert is_open()
    del model
    gc.collect()
    assert not is_open()
