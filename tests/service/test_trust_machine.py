"""No order of samples, losses, reloads, hand-overs and enrolment changes authenticates without fresh, matching signal.

The test keeps its own account of who wore the headset and when, and holds every authentication against it.
"""

import math
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
from hypothesis import Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule, run_state_machine_as_test

from eegauthd.decision.states import Reason
from eegauthd.errors import Refusal
from eegauthd.service.reader import Lost
from tests.support.desk import Desk, described
from tests.support.signals import EPOC, simulated

GRACE_S = 12  # the longest that trust may outlast the signal that earned it
HEADS, NAMES = st.sampled_from(["a", "c"]), st.sampled_from(["x", "y"])
CHUNKS_S = st.sampled_from([0.25, 1, 3])
LABELS = st.sampled_from([EPOC.channels, tuple("Cz" if name == "AF4" else name for name in EPOC.channels)])


class TrustMachine(RuleBasedStateMachine):
    def __init__(self, model, seen):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.desk, self.seen = Desk(Path(self.folder.name), model), seen
        self.takes = 0
        self.labels = EPOC.channels
        self.heads_of = defaultdict(set)  # name -> the heads in its enrolment
        self.known = defaultdict(list)  # name -> (head, signal) that was enrolled or accepted under it
        self.breaks()

    def teardown(self):
        self.desk.settle()
        self.folder.cleanup()

    def breaks(self):
        """Whatever was earned so far counts no longer."""
        self.fresh_at = {}  # (name, head) -> when that head last gave signal that is new under that name
        self.handed_over, self.learnt = None, set()

    def take(self, head, seconds):
        self.takes += 1
        return simulated(head, seconds, self.takes)

    def play(self, head, signal, chunk_s, stale_for=None, lost=0):
        """Returns who was authenticated throughout, if anyone."""
        signal, step, throughout = described(signal, self.labels)[1], round(chunk_s * 128), set()
        for start in range(0, signal.shape[1], step):
            handover = self.desk.monitor.handover
            if handover and not handover.gallery:
                self.learnt.add(head)
            published = self.desk.play(signal[:, start : start + step], chunk_s, 0 if start else lost)
            self.fresh_at |= {(name, head): self.desk.now for name in "xy" if name != stale_for}
            for decision in published:
                throughout.add(decision.identity)
                self.seen[decision.basis if decision.identity else decision.reason] += 1
                if decision.identity:
                    self.check(decision, chunk_s)
        return throughout.pop() if len(throughout) == 1 else None

    def check(self, decision, chunk_s):
        name = decision.identity
        assert decision.basis == "enrolment" or name == self.handed_over
        heads = self.heads_of[name] if decision.basis == "enrolment" else self.learnt - {None}
        matched_at = max((self.fresh_at.get((name, head), -math.inf) for head in heads), default=-math.inf)
        assert self.desk.now - matched_at <= GRACE_S + chunk_s, decision

    @initialize()
    def someone_is_trusted(self):
        self.enrol("x", "a", add=False)
        self.wear("a", 8, 1)

    @rule(head=HEADS, seconds=st.sampled_from([3, 8, 18]), chunk_s=CHUNKS_S)
    def wear(self, head, seconds, chunk_s):
        signal = self.take(head, seconds)
        if (name := self.play(head, signal, chunk_s)) and seconds >= 8:
            self.known[name].append((head, signal))

    @precondition(lambda self: any(self.known.values()))
    @rule(choices=st.data(), chunk_s=CHUNKS_S, labels=st.none() | LABELS)
    def replay(self, choices, chunk_s, labels):
        name = choices.draw(st.sampled_from(sorted(name for name, theirs in self.known.items() if theirs)))
        head, signal = self.known[name][choices.draw(st.integers(0, len(self.known[name]) - 1))]
        if labels:
            self.reconnect(labels)
        self.play(head, signal, chunk_s, stale_for=name)

    @rule(head=HEADS, electrodes=st.sampled_from([5, 14]), flat_s=st.sampled_from([0.5, 3]), chunk_s=CHUNKS_S)
    def lift_electrodes(self, head, electrodes, flat_s, chunk_s):
        signal = self.take(head, 3)
        signal[:electrodes, 32 : 32 + round(128 * flat_s)] = signal[:electrodes, 32:33]
        self.play(head, signal, chunk_s)

    @rule(chunk_s=CHUNKS_S)
    def take_the_headset_off(self, chunk_s):
        self.play(None, np.zeros((14, 16 * 128)), chunk_s)

    @rule(head=HEADS, lost=st.sampled_from([1, 40, 128, 2000]), chunk_s=CHUNKS_S)
    def lose_samples(self, head, lost, chunk_s):
        if lost >= 128:
            self.breaks()
        self.play(head, self.take(head, 3), chunk_s, lost=lost)

    @rule(labels=LABELS)
    def reconnect(self, labels):
        self.desk.monitor.disconnect(Lost(Reason.STALLED, ""))
        self.labels = labels
        self.desk.connect(described(np.zeros(14), labels)[0])
        self.breaks()

    @rule(new_model=st.booleans())
    def reload(self, new_model):
        if new_model:
            self.desk.enrolments = self.desk.enrolments.for_model(self.desk.enrolments.model)
            self.reconnect(self.labels)
        self.desk.refresh()

    @rule(name=NAMES, head=HEADS, seconds=st.sampled_from([28, 3]))
    def hand_over(self, name, head, seconds):
        try:
            self.desk.monitor.begin_handover(name)
        except Refusal:
            return
        self.handed_over, self.learnt = name, set()
        self.play(head, self.take(head, seconds), 1)

    @rule(name=NAMES, head=HEADS, add=st.booleans())
    def enrol(self, name, head, add):
        add, signal = add and bool(self.heads_of[name]), self.take(head, 20)
        self.desk.enrol(name, signal, add)
        self.heads_of[name] = {head} | (self.heads_of[name] if add else set())
        self.known[name].append((head, signal))
        self.changed(name)

    @rule(name=NAMES)
    def remove(self, name):
        if self.heads_of[name]:
            self.desk.remove(name)
            self.heads_of[name], self.known[name] = set(), []
            self.changed(name)

    def changed(self, name):
        self.fresh_at = {key: at for key, at in self.fresh_at.items() if key[0] != name}
        if self.handed_over == name:
            self.handed_over = None


def test_nobody_is_authenticated_without_fresh_matching_signal(model):
    seen = Counter()
    chosen = settings(max_examples=20, stateful_step_count=14, phases=[Phase.generate])
    run_state_machine_as_test(seed(1)(lambda: TrustMachine(model, seen)), settings=chosen)
    assert all(seen[outcome] for outcome in ("enrolment", "handover", "replay", "no_match")), seen
