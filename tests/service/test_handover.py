"""A hand-over belongs to whoever wore the headset when it was made."""

import numpy as np
import pytest

from eegauthd.errors import Refusal
from tests.support.desk import Desk, identities
from tests.support.people import OWNER, STRANGER
from tests.support.signals import real, simulated


def in_the_air(noise_uv, seconds):
    return np.random.default_rng(0).normal(0, noise_uv, (14, seconds * 128))


@pytest.fixture
def desk(tmp_path, model):
    return Desk(tmp_path, model, allow_replay=True)


def handed_over(desk, signal):
    desk.play(signal[:, : 3 * 128])
    desk.monitor.begin_handover("owner")
    return desk.play(signal[:, 3 * 128 :])


@pytest.mark.parametrize(("worn_s", "noise_uv", "off_s"), [(0, 600, 10), (1, 600, 30), (1, 80, 5), (15, 600, 20)])
def test_it_lapses_if_the_headset_comes_off_while_it_learns(desk, worn_s, noise_uv, off_s):
    handed_over(desk, simulated("a", 3.5 + worn_s))
    desk.play(in_the_air(noise_uv, off_s))
    assert desk.monitor.handover is None
    assert not identities(desk.play(simulated("c", 30)))


def test_it_outlasts_a_knock_while_it_learns(desk):
    worn = simulated("a", 35)
    worn[:, 10 * 128 : 11 * 128] += in_the_air(600, 1)
    assert handed_over(desk, worn)[-1].identity == "owner"


def test_it_is_refused_for_a_signal_that_is_no_eeg(desk):
    desk.play(in_the_air(20, 6))
    with pytest.raises(Refusal, match="put the headset on"):
        desk.monitor.begin_handover("owner")


@pytest.mark.parametrize("swap_s", [3, 5, 8, 12, 16, 18])
def test_a_stranger_who_takes_over_while_it_learns_is_not_learnt(data, desk, swap_s):
    handed_over(desk, real(data, OWNER, 72, 3 + swap_s))
    assert not identities(desk.play(real(data, STRANGER, 75, 50)))
    assert desk.monitor.handover is None


def test_someone_who_is_trusted_stays_so_while_it_learns_and_when_it_is_repeated(desk):
    desk.enrol("owner", simulated("a", 30, 0))
    desk.play(simulated("a", 10))
    for seed, bases in ((2, {"enrolment", "handover"}), (3, {"handover"})):
        desk.monitor.begin_handover("owner")
        trusted = [decision for decision in desk.play(simulated("a", 30, seed)) if decision.identity]
        assert len(trusted) >= 4 * 28 and {decision.basis for decision in trusted} == bases


def test_it_is_refused_while_someone_else_is_verified(desk):
    desk.enrol("a", simulated("a", 30, 0))
    desk.play(simulated("a", 10))
    with pytest.raises(Refusal, match="someone else"):
        desk.monitor.begin_handover("b")
    assert {decision.identity for decision in desk.play(simulated("a", 30, 2))} == {"a"}


def test_it_lapses_if_someone_else_is_verified_while_it_learns(desk):
    desk.enrol("a", simulated("a", 30, 0))
    desk.play(simulated("a", 2))
    desk.monitor.begin_handover("owner")
    assert identities(desk.play(simulated("a", 30, 2))) == {"a"}
    assert desk.monitor.handover is None


@pytest.mark.parametrize("others", [[], ["c"]])
def test_it_lapses_if_someone_else_who_is_enrolled_matches_clearly(desk, others):
    for name in others:
        desk.enrol(name, simulated(name, 30, 0))
    assert handed_over(desk, simulated("a", 30))[-1].identity == "owner"
    desk.enrol("a", simulated("a", 30, 0))
    assert desk.play(simulated("a", 15, 2))[-1].identity == "a" and desk.monitor.handover is None


def test_a_correction_counts_even_before_the_next_decision(desk):
    assert handed_over(desk, simulated("a", 30))[-1].identity == "owner"
    for name in ("mistake", "owner"):
        desk.monitor.begin_handover(name)
    assert identities(desk.play(simulated("a", 30, 2))) == {"owner"}


def test_someone_elses_enrolment_does_not_change_the_basis_while_it_learns(desk):
    desk.enrol("owner", simulated("a", 30, 0))
    handed_over(desk, simulated("a", 10))
    desk.enrol("colleague", simulated("d", 20, 0))
    assert {(d.identity, d.basis) for d in desk.play(simulated("a", 5, 2))[-8:]} == {("owner", "enrolment")}


def test_it_lapses_if_a_verified_wearer_has_just_been_replaced(data, desk):
    desk.enrol("owner", real(data, OWNER, 10, 60))
    desk.play(real(data, OWNER, 72, 20))
    desk.monitor.begin_handover("owner")
    assert not identities(desk.play(real(data, STRANGER, 75, 40))[4 * 6 :])


def test_the_owner_is_learnt(data, desk):
    assert handed_over(desk, real(data, OWNER, 72, 50))[-1].identity == "owner"
