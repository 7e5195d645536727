import math

import pytest
import torch

from eegauthd.lab.training.known_headsets import Expert, Limits
from eegauthd.lab.training.learning import _LIMITS
from eegauthd.lab.training.network import Graph, Guard, Guarded, Panel
from eegauthd.recognition.evidence import LOG_ELECTRODES
from eegauthd.recognition.model import Question
from tests.support.networks import EVIDENCE, always, network_of

pytestmark = pytest.mark.filterwarnings("ignore:`torch.jit")
PANELS = 6


def answers(own, electrodes=4, least_unseen=0, panels=PANELS, **limits):
    """The same sitting, another day and the same head: each as its change by an ensemble that always says `own`."""
    evidence = EVIDENCE.clone()
    evidence[:, LOG_ELECTRODES] = math.log(electrodes)
    panel = Panel(always(panels, EVIDENCE), [])
    small = Expert(always(own, EVIDENCE), range(4, 6), Limits(**limits))
    large = Expert(always(own - 1, EVIDENCE), range(8, 19), Limits())
    without, with_it = (
        Graph(network_of(Guarded(panel, panel, Guard(0)), experts=experts), EVIDENCE)(
            evidence, torch.tensor([float(least_unseen)]), torch.zeros(1)
        )[0, :3]
        for experts in ([], [small, large])
    )
    return (with_it - without).tolist()


@pytest.mark.parametrize(("electrodes", "change"), [(4, -4), (5, -4), (8, -5), (18, -5)])
def test_the_expert_for_the_size_answers_every_question(electrodes, change):
    # The panels' answer for another day is a little lower, since the rhythm alone has a share in it.
    assert answers(2, electrodes) == pytest.approx([change, change + 0.1, change], abs=0.01)


@pytest.mark.parametrize(("electrodes", "least_unseen"), [(3, 0), (6, 0), (19, 0), (4, 0.5), (4, 1)])
def test_it_has_no_say_on_another_size_or_an_unseen_amplifier(electrodes, least_unseen):
    assert answers(2, electrodes, least_unseen) == [0, 0, 0]


@pytest.mark.parametrize("most_rise", [0, 1])
def test_it_raises_an_answer_only_so_far(most_rise):
    assert answers(20, most_rise=most_rise) == pytest.approx([most_rise] * 3, abs=1e-4)


@pytest.mark.parametrize("subject", _LIMITS)
def test_it_never_raises_the_answer_for_another_day(subject):
    assert answers(20, **_LIMITS[subject][Question.OTHER_DAY]._asdict())[1] == pytest.approx(0, abs=1e-4)


def test_its_allowance_is_added_to_its_answer():
    assert answers(2, allowance=1)[2] == pytest.approx(-3, abs=1e-4)


@pytest.mark.parametrize(("panels", "change"), [(PANELS, -5), (-2, 0)])
def test_it_lowers_nothing_beyond_its_lowest(panels, change):
    assert answers(-9, lowest=1, panels=panels)[0] == pytest.approx(change, abs=1e-4)
