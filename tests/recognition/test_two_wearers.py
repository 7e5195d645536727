"""An enrolment that holds someone else's signal would let them in for good."""

import numpy as np
import pytest

from eegauthd.errors import Refusal
from eegauthd.recognition.gallery import Gallery
from eegauthd.recognition.gathering import Gatherer
from eegauthd.recognition.guide import review
from tests.support.commands import cli
from tests.support.people import OWNER, STRANGER
from tests.support.signals import EPOC, gallery_of, joined, montage_of, real, simulated, sitting_of

IN_THE_AIR = np.random.default_rng(0).normal(0, 600, (14, 10 * 128))


def warned(warnings, words):
    return any(words in line for line in warnings)


@pytest.mark.parametrize("swap_s", [8, 30, 45, 52])
def test_a_change_of_wearer_anywhere_in_a_sitting_earns_a_warning(data, model, swap_s):
    two_people = joined(real(data, OWNER, 72, swap_s), real(data, STRANGER, 75, 60 - swap_s))
    assert warned(review("a", sitting_of(two_people), gallery_of(model), "it", live=True), "both could then pass for a")


def test_a_live_sitting_is_refused_if_the_headset_came_off_and_changed_heads(data, model):
    before, nobody = joined(real(data, OWNER, 72, 45), IN_THE_AIR), gallery_of(model)
    same, other = (sitting_of(joined(before, real(data, file, 120, 15))) for file in (OWNER, STRANGER))
    assert not warned(review("a", same, nobody, "it", live=True), "two people")
    assert warned(review("a", other, nobody, "it"), "two people")
    with pytest.raises(Refusal, match="keep it on"):
        review("a", other, nobody, "it", live=True)


def test_a_long_loss_of_samples_counts_as_the_headset_coming_off(data, model):
    gatherer = Gatherer(EPOC, 60)
    gatherer.push(real(data, OWNER, 72, 45))
    gatherer.push(real(data, STRANGER, 120, 15), lost=10 * 128)
    with pytest.raises(Refusal, match="keep it on"):
        review("a", gatherer.sitting("it", ""), gallery_of(model), "it", live=True)


def test_adding_someone_elses_signal_earns_a_warning(data, model):
    enrolled = gallery_of(model, a=real(data, OWNER, 10, 60))
    same, other = (sitting_of(real(data, file, 120, 20)) for file in (OWNER, STRANGER))
    assert warned(review("a", other, enrolled, "it", add=True), "unlike a's earlier")
    assert not warned([*review("a", same, enrolled, "it", add=True), *review("a", other, enrolled, "it")], "unlike")


def test_a_sitting_of_someone_else_who_is_enrolled_is_not_added(data, model):
    enrolled = gallery_of(model, a=real(data, OWNER, 10, 60), b=real(data, STRANGER, 10, 60))
    of_b = sitting_of(real(data, STRANGER, 75, 20))
    with pytest.raises(Refusal, match="unlike a's earlier sittings, and matches b"):
        review("a", of_b, enrolled, "it", add=True)
    assert warned(review("a", of_b, enrolled, "it"), "resembles b")


def test_files_that_are_enrolled_together_are_checked_against_each_other(data, tmp_path):
    def warnings(*files, add=False):
        given = ["--add"] * add + [word for file in files for word in ("--file", data / "eeg" / file)]
        return cli("enroll", "a", *given, "--state-dir", tmp_path, "--json").rows[0]["warnings"]

    assert warned(warnings(OWNER, STRANGER), f"{STRANGER}: this signal is unlike a's earlier")
    assert not warned(warnings("mmi/S007R03.edf.gz", "mmi/S007R08.edf.gz"), "earlier sittings")
    assert sum("unlike a's earlier" in line for line in warnings(OWNER, STRANGER, STRANGER)) == 2
    warnings(OWNER)
    assert sum("unlike a's earlier" in line for line in warnings(STRANGER, STRANGER, add=True)) == 2


def test_an_addition_from_another_headset_is_said_to_be_unchecked(model):
    cyton = montage_of("openbci-cyton")
    sitting, enrolled = sitting_of(simulated("c", 30, 1, cyton), cyton), Gallery(model, cyton.channels, {"a": []})
    assert warned(review("a", sitting, enrolled, "it", add=True), "too few electrodes with a's earlier")
    assert not warned(review("a", sitting, enrolled, "it"), "earlier")
