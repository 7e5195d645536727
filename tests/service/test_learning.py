"""`learn`: what the daemon adds to an enrolment by itself, and what it never does."""

import json
import sys
from dataclasses import replace

import pytest

from eegauthd.config import Config
from eegauthd.decision.presets import PRESETS
from eegauthd.lab.evaluation.sittings import faded
from eegauthd.recognition.enrolment import MAX_SITTINGS, Enrolment
from eegauthd.recognition.gallery import Gallery
from eegauthd.recognition.gathering import Gatherer
from eegauthd.recognition.templates import scored_windows
from eegauthd.recognition.vetting import objection
from eegauthd.service import stretch
from eegauthd.storage.store import Store
from tests.support.commands import cli
from tests.support.daemon import eventually
from tests.support.desk import Desk, identities
from tests.support.people import OWNER, STRANGER
from tests.support.signals import EPOC, enrol, joined, real, simulated, sitting_of

RATE, DAY_S = 128, 86400


@pytest.fixture
def soon(monkeypatch):
    """Trust need last only a little longer than the minute that is gathered."""
    monkeypatch.setattr(stretch, "HELD_S", 70)


def desk_for(tmp_path, model, learn, signal=None, **settings):
    desk = Desk(tmp_path, model, learn=learn, **settings)
    desk.enrol("a", simulated("a", 30, 0) if signal is None else signal)
    return desk


def origins(state, name="a"):
    return [sitting.origin for sitting in Store(state).load(name).sittings]


def test_the_owner_is_learnt_after_five_minutes_and_stays_trusted(tmp_path, model):
    desk, worn = desk_for(tmp_path, model, "recognised"), simulated("a", 320)
    desk.play(worn[:, : 295 * RATE], chunk_s=2)
    assert desk.learn() == []
    desk.play(worn[:, 295 * RATE : 312 * RATE])
    assert desk.learn() == ["recognised"] and origins(tmp_path) == ["enrolled", "recognised"]
    assert {decision.identity for decision in desk.play(worn[:, 312 * RATE :])} == {"a"}
    audited = [json.loads(line) for line in (tmp_path / "audit.log").read_text().splitlines()]
    assert [entry["origin"] for entry in audited if entry["action"] == "learn"] == ["recognised"]


def test_one_sitting_is_learnt_a_day(tmp_path, model, soon):
    desk, learnt = desk_for(tmp_path, model, "recognised"), []
    for seed, pause_s in enumerate((0, 0, DAY_S), start=1):
        desk.now += pause_s
        desk.connect()
        desk.play(simulated("a", 80, seed), chunk_s=2)
        learnt.append(desk.learn())
    assert learnt == [["recognised"], [], ["recognised"]]


@pytest.mark.parametrize(("learn", "learnt"), [("login", ["login"]), ("recognised", [])])
def test_a_hand_over_is_learnt_only_where_the_config_says_login(tmp_path, model, soon, learn, learnt):
    # Some takes of the simulated "a" hold a steady source of white noise, and are rightly not learnt.
    desk = desk_for(tmp_path, model, learn, simulated("b", 30, 0))
    desk.play(simulated("b", 3))
    desk.monitor.begin_handover("a")
    assert desk.play(simulated("b", 105, 2), chunk_s=2)[-1].basis == "handover"
    assert desk.learn() == learnt


@pytest.mark.parametrize(
    ("learn", "live", "allow_replay"), [("never", True, False), ("login", False, False), ("login", True, True)]
)
def test_nothing_is_learnt_by_default_or_from_signal_that_is_not_live(tmp_path, model, soon, learn, live, allow_replay):
    desk = desk_for(tmp_path, model, learn, allow_replay=allow_replay)
    desk.connect(live=live)
    assert desk.play(simulated("a", 80), chunk_s=2)[-1].identity == "a"
    assert desk.learn() == []


def test_a_replay_is_never_learnt_and_a_learnt_sitting_is_known_as_one(tmp_path, model, soon):
    enrolled = simulated("a", 80, 0)
    desk = desk_for(tmp_path, model, "recognised", enrolled)
    assert not identities(desk.play(enrolled, chunk_s=2)) and desk.learn() == []
    desk.now += 60
    desk.connect()
    desk.play(simulated("a", 80), chunk_s=2)
    assert desk.learn() == ["recognised"]
    desk.settle()
    for accepted in (tmp_path / "replays").glob("a.*"):  # as when the day's memory has aged out
        accepted.unlink()
    published = Desk(tmp_path, model).play(Store(tmp_path).load("a").sittings[1].signal[:, : 20 * RATE].astype(float))
    assert not identities(published) and published[-1].reason == "replay"


def real_wearers(data):
    owner, stranger = real(data, OWNER, 75), real(data, STRANGER, 10)
    return {
        "owner": owner,
        "stranger": stranger,
        "swap": joined(owner[:, : 30 * RATE], stranger),
        "fade": faded(owner, stranger, 10 * RATE, 50 * RATE),
    }


@pytest.mark.parametrize("wearer", ["owner", "stranger", "swap", "fade"])
def test_of_real_wearers_only_the_owner_is_learnt(tmp_path, model, data, soon, wearer):
    desk = desk_for(tmp_path, model, "recognised", real(data, OWNER, 10, 60))
    desk.play(real_wearers(data)[wearer][:, : 110 * RATE], chunk_s=2)
    assert desk.learn() == (["recognised"] if wearer == "owner" else [])


@pytest.mark.parametrize("origin", ["recognised", "login"])
def test_vetting_alone_would_stop_a_stranger_whom_tracking_had_missed(model, data, origin):
    enrolment = Enrolment("a", (sitting_of(real(data, OWNER, 10, 60)),))
    gallery = Gallery.of(model, EPOC.channels, [enrolment])
    passed = [
        wearer
        for wearer, signal in real_wearers(data).items()
        if not objection(
            replace(sitting_of(signal[:, : 60 * RATE]), origin=origin), enrolment, gallery, PRESETS["balanced"]
        )
    ]
    assert passed == ["owner"]


def test_a_visitor_whom_tracking_has_missed_is_left_out_of_the_learnt_sitting(tmp_path, model, data):
    desk = desk_for(tmp_path, model, "recognised", real(data, OWNER, 10, 60))
    visited = Gatherer(EPOC, 60)
    visited.push(joined(real(data, OWNER, 75, 25), real(data, STRANGER, 20, 8), real(data, OWNER, 100, 28)))
    desk.offers.append(stretch.Offer(stretch.Claim("a", "login"), visited))
    assert desk.learn() == ["login"]
    learnt = Store(tmp_path).load("a").sittings[1]
    assert 45 < learnt.clean_s < 53
    assert not [window for window in scored_windows(learnt, EPOC.channels, 1) if 25.25 < window.t < 33.75]


def test_learning_that_is_turned_on_amid_a_sitting_waits_for_a_verification(tmp_path, model, soon):
    desk, worn = desk_for(tmp_path, model, "never"), simulated("a", 100)
    assert desk.play(worn[:, : 15 * RATE])[-1].identity == "a"
    desk.monitor.config = Config(learn="recognised")
    assert desk.play(worn[:, 15 * RATE :], chunk_s=2)[-1].identity == "a" and desk.learn() == []


def test_a_learnt_sitting_never_displaces_an_enrolled_one():
    sitting = sitting_of(simulated("a", 10))
    enrolled = [replace(sitting) for _ in range(MAX_SITTINGS)]
    older, newer = replace(sitting, origin="login"), replace(sitting, origin="recognised")
    assert Enrolment("a", tuple(enrolled)).with_sittings([newer]).sittings == tuple(enrolled)
    nearly_full = Enrolment("a", (enrolled[0], enrolled[1], older, *enrolled[2:-1]))
    assert nearly_full.with_sittings([newer]).sittings == (*enrolled[:-1], newer)


@pytest.mark.live
def test_the_daemon_learns_and_the_sitting_is_listed_and_removed_alone(rig):
    enrol(rig.state, "a")
    hurried = (
        "from eegauthd.service import stretch as s; s.HELD_S, s.FIRST_S = 26, 24; from eegauthd.cli import main; main()"
    )
    rig.start(sys.executable, "-c", hurried, "run", *rig.config('learn = "recognised"'), "--state-dir", rig.state)
    events = rig.subscriber()
    rig.sender(EPOC).play(simulated("a", 120))
    events.until(identity="a")
    eventually(lambda: len(origins(rig.state)) == 2, 90)
    assert events.skip_backlog()["identity"] == "a" and {event["identity"] for event in events.take(8)} == {"a"}
    assert "learnt when recognised" in cli("users", "--state-dir", rig.state).out
    assert cli("users", "remove", "a", "--sitting", 1, "--state-dir", rig.state).refused("only one")
    assert cli("users", "remove", "a", "--sitting", 3, "--state-dir", rig.state).refused("no sitting 3")
    assert cli("users", "remove", "a", "--sitting", 2, "--state-dir", rig.state).status == 0
    assert origins(rig.state) == ["enrolled"]
