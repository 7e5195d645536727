import pytest

from eegauthd.recognition import runtime
from eegauthd.recognition.loading import SHIPPED


@pytest.mark.filterwarnings("ignore:Specified provider")
def test_loading_the_gpus_libraries_prints_nothing_among_the_json(monkeypatch, capsys):
    preload = runtime.onnxruntime.preload_dlls
    monkeypatch.setattr(runtime, "_gpu_present", lambda: True)
    monkeypatch.setattr(runtime.onnxruntime, "preload_dlls", lambda: (print("Failed to load"), preload()))
    runtime.Session(SHIPPED)
    printed = capsys.readouterr()
    assert printed.out == "" and "Failed to load" in printed.err
