from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from eegauthd.engine import score_whole
from eegauthd.errors import Refusal
from eegauthd.features.vector import layout_for
from eegauthd.recognition.equalisation import LinearRule, headset_offsets
from eegauthd.recognition.gallery import compare, same_head
from eegauthd.recognition.loading import load_model
from eegauthd.recognition.runtime import Session
from tests.support.signals import EPOC, gallery_of, real

LAYOUT = layout_for(EPOC.channels)
WEARERS = "e05", "e06", "e07", "e08"
EIGHT, FIVE = (replace(EPOC, channels=EPOC.channels[:count]) for count in (8, 5))


def low_passed(signal):
    return sosfilt(butter(4, 18, fs=128, output="sos"), signal - signal[:, :1])


def with_a_rule_that_says(ratio):
    model = load_model()
    model.card = model.card.model_copy(update={"linear_rule": LinearRule(weights=[0] * 7, offset=ratio, share=0.4)})
    return model


def test_the_first_view_holds_a_filter_and_the_second_each_electrodes_gain_too():
    rng = np.random.default_rng(0)
    by_filter, by_gains = np.zeros((2, LAYOUT.size))
    for part in LAYOUT.split(by_filter):
        part[:] = rng.normal(size=part.shape[1])
    gains = rng.normal(size=(14, 1))
    LAYOUT.split(by_gains)[0][:] = gains - gains.mean()
    shared, own = headset_offsets(by_filter + by_gains, LAYOUT.node_size)
    assert shared == pytest.approx(by_filter) and own == pytest.approx(by_filter + by_gains)


def test_a_filter_makes_real_strangers_alike_in_the_plain_cosine_and_not_in_the_equalised_ones(data, model):
    def mean_cosines(treated):
        signals = {name: treated(real(data, f"epoc/{name}.edf", 20, 30)) for name in WEARERS}
        first, *others = (sitting for (sitting,) in gallery_of(model, **signals).templates.values())
        comparator = model._comparator(EPOC.channels, first.usable.tobytes(), first)
        return np.mean([comparator.evidence(others).whitened[:, 0], *np.tanh(comparator.equalised(others)[:2])], axis=1)

    plain, *equalised = mean_cosines(low_passed) - mean_cosines(lambda signal: signal)
    assert plain > 0.3 and np.abs(equalised).max() < 0.12


@pytest.mark.parametrize(
    ("montage", "known_amplifier", "ratio"),
    [
        pytest.param(EPOC, 9, 10, id="known"),
        pytest.param(EPOC, -9, 6, id="unfamiliar"),
        pytest.param(EIGHT, 9, 8, id="familiar, on other electrodes"),
        pytest.param(FIVE, 9, 6, id="familiar, on few others"),
    ],
)
def test_the_rule_has_a_say_as_far_as_the_amplifier_is_unseen(data, monkeypatch, montage, known_amplifier, ratio):
    model, signal = with_a_rule_that_says(0), real(data, "epoc/e01.edf", 20, 30)[: len(montage.channels)]
    (template,) = gallery_of(model, montage, a=signal).templates["a"]
    monkeypatch.setattr(Session, "__call__", lambda *_: np.array([[10, 3, 5, known_amplifier]]))
    same_sitting, other_day, same_head, *_ = compare(model, montage.channels, [template], template)
    assert np.r_[same_sitting, other_day, same_head] == pytest.approx([ratio, 3, 5], abs=1e-3)


@pytest.mark.parametrize(
    ("montage", "probe_s", "rule", "answer"),
    [
        pytest.param(FIVE, 8, 0, 6, id="lower"),
        pytest.param(FIVE, 8, 20, 10, id="never higher"),
        pytest.param(FIVE, 2, 0, 10, id="a short probe"),
        pytest.param(EIGHT, 8, 0, 10, id="many electrodes"),
    ],
)
def test_tracking_asks_the_rule_of_long_probes_on_few_electrodes(data, monkeypatch, montage, probe_s, rule, answer):
    model, signal = with_a_rule_that_says(rule), real(data, "epoc/e01.edf", 20, 30)[: len(montage.channels)]
    (template,) = gallery_of(model, montage, a=signal).templates["a"]
    monkeypatch.setattr(Session, "__call__", lambda *_: np.array([[10.0]]))
    assert same_head(model, montage.channels, replace(template, seconds=probe_s), template) == pytest.approx(answer)


def test_the_shipped_rule_alone_speaks_for_most_owners_and_against_most_strangers_through_a_filter(data):
    model = load_model()
    alone = model.card.linear_rule.model_copy(update={"share": 1})
    model.card = model.card.model_copy(update={"linear_rule": alone})
    signals = {name: low_passed(real(data, f"epoc/{name}.edf", 20, 60)[:8]) for name in WEARERS}
    gallery = gallery_of(model, EIGHT, **{name: signal[:, :5120] for name, signal in signals.items()})
    genuine, impostor = [], []
    for wearer, signal in signals.items():
        scores = score_whole(EIGHT, gallery, [(signal[:, 5120:], 0)])
        genuine.append(scores.pop(wearer))
        impostor += scores.values()
    assert np.median(genuine) > 2.6 and np.median(impostor) < 0


@pytest.mark.parametrize("fault", [{"weights": [1] * 6}, {"weights": [np.nan] * 7}, {"share": 1.5}])
def test_a_damaged_rule_is_refused(fault):
    with pytest.raises(Refusal, match=next(iter(fault))):
        LinearRule.parse({"weights": [1] * 7, "offset": 0, "share": 0.4} | fault, "a model")
