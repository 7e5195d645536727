import json

from hypothesis import given
from hypothesis import strategies as st

from eegauthd.decision.events import Decision, event, event_line
from eegauthd.decision.states import Reason

NAMES = st.text(max_size=8) | st.sampled_from(["100%s.edf", '"%d"', "\\%"])
DECISIONS = st.builds(
    Decision,
    t=st.floats(0, 1e7),
    reason=st.none() | st.sampled_from(Reason),
    identity=st.none() | NAMES,
    confidence=st.floats(0, 1),
    usable=st.integers(0, 64),
    total=st.integers(0, 64),
    repaired=st.sampled_from([(), ("Fz",), ("O1", "O2")]),
    basis=st.sampled_from(["enrolment", "handover"]),
)


@given(DECISIONS, NAMES, st.integers(0, 10**9), st.floats(0, 4e9), st.booleans())
def test_a_line_is_the_whole_event_as_json(decision, source, seq, unix_s, live):
    arguments = decision, source, seq, unix_s, live
    assert event_line(*arguments) == json.dumps(event(*arguments)) + "\n"
