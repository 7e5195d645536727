import math

from hypothesis import given
from hypothesis import strategies as st

from eegauthd.decision.events import Decision
from eegauthd.decision.states import Reason
from eegauthd.views.countdown import Countdown, Phase
from tools.lockouts import OWNER_S, Tally


def test_it_never_locks_before_it_has_trusted():
    countdown = Countdown(5)
    assert countdown.distrust(1) == countdown.advance(1e9) == [] and not countdown.phase.is_armed


def test_the_grace_runs_from_the_first_event_without_trust_and_it_locks_once():
    countdown = Countdown(5)
    assert countdown.trust(10, 1.5) == [Phase.ARMED]
    assert countdown.distrust(10.25) == [Phase.WARNING]
    assert countdown.distrust(15.2) == []
    assert countdown.distrust(15.25) == [Phase.LOCKED]
    assert countdown.distrust(99) == [] and countdown.next_change_s == math.inf
    assert countdown.trust(100, 1.5) == [Phase.ARMED]


def test_silence_counts_from_when_the_last_event_expires():
    countdown = Countdown(5)
    countdown.trust(10, 1.5)
    assert countdown.advance(11.4) == [] and countdown.advance(16.4) == [Phase.WARNING]
    assert countdown.advance(16.5) == [Phase.LOCKED]


def test_trust_that_returns_after_a_suspend_does_not_undo_the_lock():
    countdown = Countdown(5)
    countdown.trust(10, 1.5)
    assert countdown.trust(3600, 1.5) == [Phase.WARNING, Phase.LOCKED, Phase.ARMED]


@given(st.lists(st.booleans(), max_size=60), st.integers(0, 8))
def test_it_locks_once_for_each_absence_that_outlasts_the_grace(trusted, grace_s):
    countdown, entered = Countdown(grace_s + 0.5), []
    for now_s, trusts in enumerate([*trusted, True]):
        entered += countdown.trust(now_s, 1.5) if trusts else countdown.distrust(now_s)
    absences = "".join("+" if trusts else "-" for trusts in trusted).lstrip("-").split("+")
    assert entered.count(Phase.LOCKED) == sum(len(absence) > grace_s for absence in absences)


def test_the_tool_counts_lockouts_and_times_a_strangers():
    def log(*spells):
        """Seconds of trust and of none, in turn."""
        trusted = [k % 2 == 0 for k, seconds in enumerate(spells) for _ in range(4 * seconds)]
        return [
            Decision(k / 4, None, "a") if yes else Decision(k / 4, Reason.NO_MATCH) for k, yes in enumerate(trusted)
        ]

    tally = Tally(grace_s=5)
    tally.add_owner(log(10, 3, 10, 6, 10))
    assert (tally.warnings, tally.lockouts) == (2, [1])
    for swap in (log(OWNER_S + 2, 20, 1), log(OWNER_S + 60), log(0, OWNER_S + 60)):
        tally.add_swap(swap)
    assert (tally.swaps, tally.locked_after_s, tally.armed_by_stranger) == (2, [7], 1)
