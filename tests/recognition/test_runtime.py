import shutil

import onnx
import pytest

from eegauthd.errors import Refusal
from eegauthd.recognition import runtime
from eegauthd.recognition.loading import SHIPPED, load_model

pytestmark = pytest.mark.filterwarnings("ignore:Specified provider")


@pytest.mark.parametrize("seems_present", [False, True])
def test_cuda_without_a_usable_gpu_is_an_error_and_auto_says_cpu(monkeypatch, seems_present):
    if runtime._gpu_present():
        assert load_model(provider="cpu").session.provider == "cpu"
        return
    monkeypatch.setattr(runtime, "_gpu_present", lambda: seems_present)
    assert load_model(provider="auto").session.provider == "cpu"
    with pytest.raises(Refusal, match="no usable GPU"):
        load_model(provider="cuda")


def test_models_that_do_not_fit_are_refused(tmp_path):
    path = tmp_path / "m.onnx"
    shutil.copy(SHIPPED, path)
    with pytest.raises(Refusal, match=r"m\.npz is missing"):
        load_model(path)
    bare = onnx.load(path)
    del bare.metadata_props[:]
    onnx.save(bare, path)
    with pytest.raises(Refusal, match="does not say its preprocessing"):
        load_model(path)
    path.write_text("no")
    with pytest.raises(Refusal, match="cannot load"):
        load_model(path)


def test_the_shipped_model_is_small_and_saw_train_people_only(model, data):
    from eegauthd.recordings.datasets import find

    assert sum(path.stat().st_size for path in SHIPPED.parent.iterdir()) < 20e6
    assert set(model.card.trained_on) <= {entry.identity for entry in find(data / "eeg") if entry.split == "train"}
