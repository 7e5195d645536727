import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegauthd.dsp.frontend import Frontend
from eegauthd.dsp.quality import Fault, Screen
from eegauthd.dsp.resample import HOP
from eegauthd.headsets.layout import Hints, resolve
from tests.support.signals import EPOC, montage_of, simulated

CYTON = resolve("test", [""] * 8, 250, Hints("openbci-cyton")).montage
NOISE = np.random.default_rng(0).normal(size=1280)


def problems(windows):
    return [window.problem for window in windows]


@pytest.mark.parametrize(
    ("broken", "fault"),
    [
        (NOISE * 0 + 4200, Fault.FLAT),
        (NOISE * np.nan, Fault.ABSENT),
        (NOISE * np.inf, Fault.ABSENT),
        (NOISE * 120, Fault.NOISY),
        (np.clip(NOISE * 9000, -4000, 4000), Fault.RAILED),
    ],
)
def test_a_faulty_electrode_is_named_and_interpolated(broken, fault):
    good = simulated("a", 10)
    bad = good.copy()
    bad[3] = broken
    ours, truth = (Frontend(EPOC).push(x)[-1] for x in (bad, good))
    assert ours.faults.tolist() == [0, 0, 0, fault] + [0] * 10
    assert np.corrcoef(ours.signal[3], truth.signal[3])[0, 1] > 0.4


def test_situation_9_rails_are_found_and_offsets_are_not_faults():
    x = simulated("a", 4, montage=CYTON) + np.linspace(45e3, 75e3, 8)[:, None]
    x[0], x[1] = 187500.0, -187500.022
    window = Frontend(CYTON).push(x)[4]
    assert window.faults.tolist() == [Fault.RAILED] * 2 + [0] * 6
    assert window.problem is None and np.abs(window.signal).max() < 150


def test_situation_10_only_tiny_gaps_are_bridged():
    x = simulated("quiet", 12)

    def after_losing(lost):
        frontend = Frontend(EPOC)
        frontend.push(x[:, :640])
        return frontend.push(x[:, 640 + lost :], lost), frontend.t

    assert "samples_lost" not in problems(after_losing(2)[0])
    assert after_losing(2)[1] == (1536 - 2) / 128
    assert problems(after_losing(12)[0])[:5] == ["samples_lost"] * 5
    assert None in problems(after_losing(12)[0])[5:9]


@pytest.mark.parametrize(("dead", "problem"), [(4, None), (5, "bad_electrodes"), (8, "bad_electrodes")])
def test_situation_14_a_quarter_of_the_channels_may_be_dead(dead, problem):
    daisy = montage_of("openbci-cyton-daisy")
    x = simulated("a", 3, montage=daisy)
    x[-dead:] = 0
    assert Frontend(daisy).push(x)[5].problem == problem


def test_situation_20_nan_spoils_no_later_window():
    clean = simulated("a", 12)
    x = clean.copy()
    x[:, 300], x[:, 512:640] = np.nan, np.nan
    ours, truth = Frontend(EPOC).push(x), Frontend(EPOC).push(clean)
    assert all(np.isfinite(window.signal).all() for window in ours)
    assert ours[10].usable.all() and ours[18].problem == "bad_electrodes"
    assert np.allclose(ours[-1].signal, truth[-1].signal, atol=0.01)


@pytest.mark.parametrize(("size_uv", "problem"), [(300, None), (2000, "artefact")])
def test_a_blink_marks_a_window_and_a_knock_voids_it(size_uv, problem):
    x = simulated("quiet", 12)
    x[:2, 1280:1312] += size_uv * np.hanning(32)
    windows = Frontend(EPOC).push(x)
    assert windows[41].disturbed and windows[41].problem == problem
    assert not any(window.problem for window in windows[4:40])


@given(st.lists(st.integers(1, 149), unique=True, max_size=6))
def test_hops_that_are_screened_together_are_judged_as_if_one_by_one(cuts):
    rng, working = np.random.default_rng(0), np.ones(4, bool)
    sizes_uv = np.linspace(5, 30, 150) * rng.lognormal(0, 0.8, (4, 150))
    x = (rng.normal(size=(4, 150 * HOP)) * sizes_uv.repeat(HOP, axis=1)).astype(np.float32)

    def jumps(cuts):
        screen = Screen(4)
        return np.concatenate([screen(part, working)[1] for part in np.split(x, HOP * np.array(cuts, int), axis=1)])

    one_by_one = jumps(range(1, 150))
    assert one_by_one.any() and np.array_equal(jumps(sorted(cuts)), one_by_one)
