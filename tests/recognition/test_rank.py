from dataclasses import replace

import pytest

from eegauthd.recognition.guide import review
from tests.support.margins import own_scores
from tests.support.signals import EPOC, gallery_of, real, sitting_of


@pytest.mark.parametrize(("electrodes", "margin"), [(slice(2, 6), 1.5), (slice(2, 10), 0)])
def test_an_average_reference_on_four_electrodes_earns_a_warning_and_a_margin(
    data, model, monkeypatch, electrodes, margin
):
    montage = replace(EPOC, channels=EPOC.channels[electrodes])
    recorded = real(data, "epoc/e01.edf", 72, 60)[electrodes]
    averaged = recorded - recorded.mean(axis=0)

    def is_warned(signal):
        return "three signals" in " ".join(review("a", sitting_of(signal, montage), gallery_of(model, montage), "it"))

    assert not is_warned(recorded) and is_warned(averaged) == bool(margin)
    lowered = own_scores(model, averaged, montage)
    monkeypatch.setattr("eegauthd.recognition.templates.has_too_low_a_rank", lambda *_: False)
    assert own_scores(model, averaged, montage) - lowered == pytest.approx([margin, margin], abs=0.01)
