"""The pattern of the mains hum, and what tracking makes of it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import periodogram

from eegauthd.decision.presets import PRESETS
from eegauthd.decision.tracking import Horizon
from eegauthd.dsp.frontend import Frontend
from eegauthd.features import hum
from eegauthd.lab.evaluation.sittings import days_of, figures, wear
from eegauthd.recognition.gallery import same_head, same_wearer
from eegauthd.recognition.hum_match import hum_match, hums
from eegauthd.recognition.templates import probe_of
from eegauthd.recordings.datasets import find
from eegauthd.tracker import Tracker
from tests.support.margins import score_after_learning
from tests.support.signals import EPOC, decisions, gallery_of, montage_of, simulated
from tools.humming import enrolment_hums, shows_two_wearers, with_hum

CYTON = montage_of("openbci-cyton")


def humming(seconds, contacts, name="a", montage=CYTON, seed=1, gain=1, changes_at_s=np.inf):
    """The number of the `contacts` picks the hum's pattern."""
    signal = simulated(name, seconds, seed, montage)
    return signal + gain * with_hum(0 * signal, montage.rate_hz, contacts, changes_at_s)


def probe(model, signal, montage=CYTON):
    windows = [window for window in Frontend(montage).push(signal) if not window.problem]
    return probe_of(model, montage.channels, windows)


@pytest.mark.parametrize("rate_hz", [125, 128, 250, 500])
def test_the_amplitudes_are_those_of_scipys_periodogram(rate_hz):
    montage = replace(CYTON, rate_hz=rate_hz)
    signal = humming(4, 0, montage=montage) + 50_000
    (row,) = hum.measures(montage.channels, Frontend(montage).push(signal)[-1:])
    _, power = periodogram(hum.pairs(montage.channels) @ signal[:, -rate_hz:], rate_hz, "hann", scaling="spectrum")
    expected = np.sqrt(2 * power.T[[[50, 60], [47, 57]]])
    assert np.allclose(hum.of_vector(montage.channels, row)[:2], expected, atol=0.05) and expected.max() > 50


def test_a_rate_that_cannot_hold_the_mains_has_no_hum(model):
    montage = replace(CYTON, rate_hz=100)
    assert not hums(montage.channels, probe(model, humming(8, 0, montage=montage), montage))


@pytest.mark.parametrize(
    ("other", "expected"),
    [
        (humming(8, 0, name="b"), 1),
        (humming(8, 1), -1),
        (humming(8, 0, gain=3), 0),
        (humming(8, 1, gain=3), -1),
        (simulated("a", 8, 1, CYTON), 0),
    ],
    ids=["same contacts", "other contacts", "another level", "both", "no hum"],
)
def test_the_match_follows_the_contacts_alone(model, other, expected):
    assert hum_match(CYTON.channels, probe(model, humming(8, 0, seed=2)), probe(model, other)) == expected


def test_the_lags_are_the_sines_of_the_phases_between_pairs():
    phases, times_s = np.arange(8) ** 2 / 10, np.arange(1000) / CYTON.rate_hz
    signal = simulated("a", 4, 1, CYTON) + 500 * np.cos(2 * np.pi * 60 * times_s + phases[:, None])
    (row,) = hum.measures(CYTON.channels, Frontend(CYTON).push(signal)[-1:])
    of_pairs = np.angle(hum.pairs(CYTON.channels) @ np.exp(1j * phases))
    assert np.allclose(hum.of_vector(CYTON.channels, row)[2, 1], np.sin(of_pairs - np.roll(of_pairs, -1)), atol=0.05)


def in_phase(seconds, name, seed, size_uv):
    """As the cables would pick it up, whoever wears them."""
    signal = simulated(name, seconds, seed, CYTON)
    gains = np.array([1, -1, 2, 3, -2, 0.5, -3, 1.5])[:, None]
    return signal + size_uv * gains * np.sin(2 * np.pi * 50 * np.arange(signal.shape[1]) / CYTON.rate_hz)


@pytest.mark.parametrize("size_uv", [2, 10, 100])
@pytest.mark.parametrize("dead", [[], [3]])
def test_hum_of_one_phase_is_no_sign_of_the_same_contacts(model, size_uv, dead):
    signal = in_phase(8, "b", 1, size_uv)
    signal[dead] = 0
    stranger, owner = probe(model, signal), probe(model, in_phase(20, "a", 2, size_uv))
    assert hums(CYTON.channels, stranger) and hum_match(CYTON.channels, stranger, owner) == 0


def test_signal_without_hum_matches_nothing(model):
    quiet = probe(model, simulated("a", 8, 1, CYTON))
    assert not hums(CYTON.channels, quiet) and hum_match(CYTON.channels, quiet, quiet) == 0


def test_a_dead_electrode_is_no_change_of_contacts(model):
    signal = humming(8, 0)
    signal[3] = 0
    assert hum_match(CYTON.channels, probe(model, signal), probe(model, humming(8, 0, seed=2))) == 1


@pytest.mark.parametrize(("changes_at_s", "added"), [(np.inf, 1), (36, -2)])
def test_hum_shifts_the_score_by_a_bounded_amount(model, monkeypatch, changes_at_s, added):
    enrolment, worn = simulated("a", 40, 0), humming(40, 0, montage=EPOC, changes_at_s=changes_at_s)
    heard = score_after_learning(model, enrolment, worn)
    monkeypatch.setattr(model, "hears_hum", False)
    assert heard - score_after_learning(model, enrolment, worn) == pytest.approx(added)


@pytest.fixture
def added(monkeypatch):
    """All that tracking adds to its scores for the hum."""
    found, for_hum = [], Tracker._for_hum
    monkeypatch.setattr(Tracker, "_for_hum", lambda *arguments: found.append(for_hum(*arguments)) or found[-1])
    return found


def test_with_strict_the_hum_can_only_lower_a_score(model, added):
    gallery = gallery_of(model, CYTON, a=humming(40, 0, seed=0))
    decisions(gallery, humming(50, 0, changes_at_s=45), CYTON, "strict")
    assert (min(added), max(added)) == (-Horizon.RECENT.rule.other_hum, 0)


def test_an_enrolment_with_other_hum_counts_against_nobody(model, added):
    log = decisions(gallery_of(model, CYTON, a=humming(40, 1, seed=0)), humming(30, 0), CYTON)
    assert log[-1].identity == "a" and (min(added), max(added)) == (0, Horizon.EARLIER.rule.same_hum)


def test_the_owners_hum_verifies_nobody(model):
    gallery, stranger = gallery_of(model, CYTON, a=humming(40, 0, seed=0)), probe(model, humming(20, 0, name="b"))
    quiet = replace(stranger, mean=stranger.mean.copy())
    hum.of_vector(CYTON.channels, quiet.mean)[:] = 0
    assert hums(CYTON.channels, stranger) and not hums(CYTON.channels, quiet)
    assert gallery.verify([stranger], ["a"]) == gallery.verify([quiet], ["a"])


def test_real_hum_supports_owners_and_not_strangers(data, model):
    days = days_of([entry for entry in find(data / "eeg/rest19") if entry.split == "train"])
    days = [day for day in days if enrolment_hums(model, day)]
    montage = days[0].montage
    enrolled, later = zip(
        *([probe(model, signal, montage) for signal in (day.enrolment, day.worn(10))] for day in days), strict=True
    )
    matches = np.array([[hum_match(montage.channels, one, other) for other in enrolled] for one in later])
    assert len(days) > 8 and np.median(matches.diagonal()) > 0.9 and matches[~np.eye(len(days), dtype=bool)].max() <= 0


def test_real_hum_shows_a_new_wearer_sooner(data, model):
    """Without it, a swap takes 3.5 s to notice, and 8 s at the 90th percentile."""
    row = figures(wear(model, PRESETS["balanced"], days_of(find(data / "eeg/days7")), 2))
    assert row["revoke_s"] <= 2.5 and row["revoke_p90_s"] <= 4 and row["drops_per_hour"] == 0, row


def test_real_hum_shows_a_second_wearer_in_an_enrolment(data, model):
    """Without it, fewer than half are found."""
    days = days_of(find(data / "eeg/days7"))
    for day in days:
        stranger = next(other for other in days if other.person != day.person)
        assert shows_two_wearers(model, day, stranger) and not shows_two_wearers(model, day, day)


@pytest.mark.parametrize(("contacts", "added"), [(0, 0), (1, -3)])
def test_hum_never_makes_the_parts_of_a_sitting_more_alike(model, contacts, added):
    (template,) = gallery_of(model, CYTON, a=humming(40, 0, seed=0)).templates["a"]
    arguments = model, CYTON.channels, probe(model, humming(8, contacts)), template
    assert same_wearer(*arguments) - same_head(*arguments) == pytest.approx(added)
