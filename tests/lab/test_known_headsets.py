import math

import pytest
import torch

from eegauthd.lab.training.known_headsets import KnownHeadset
from eegauthd.lab.training.network import Graph, Guarded, Panel
from eegauthd.recognition.evidence import LOG_ELECTRODES
from tests.support.networks import EVIDENCE, always, network_of

pytestmark = pytest.mark.filterwarnings("ignore:`torch.jit")
PANELS = 6


def answers(own, electrodes=4, least_unseen=0, most_rise=1, lowest=-math.inf, panels=PANELS):
    """The same sitting, another day and the same head: each as its change by an ensemble that always says `own`."""
    evidence = EVIDENCE.clone()
    evidence[:, LOG_ELECTRODES] = math.log(electrodes)
    panel = Panel(always(panels, EVIDENCE), [])
    known = KnownHeadset([always(own, EVIDENCE)] * 2, range(4, 6), most_rise, lowest)
    without, with_it = (
        Graph(network_of(Guarded(panel, panel, 0), known_headsets=headsets), EVIDENCE)(
            evidence, torch.tensor([float(least_unseen)]), torch.zeros(1)
        )[0, :3]
        for headsets in ([], [known])
    )
    return (with_it - without).tolist()


@pytest.mark.parametrize("electrodes", [4, 5])
def test_it_answers_in_verification_and_leaves_tracking_alone(electrodes):
    # The panels' answer for another day is a little lower, since the rhythm alone has a share in it.
    assert answers(2, electrodes) == pytest.approx([-4, -3.9, 0], abs=0.01)


@pytest.mark.parametrize(("electrodes", "least_unseen"), [(3, 0), (6, 0), (4, 0.5), (4, 1)])
def test_it_has_no_say_on_another_size_or_an_unseen_amplifier(electrodes, least_unseen):
    assert answers(2, electrodes, least_unseen) == [0, 0, 0]


@pytest.mark.parametrize("most_rise", [0, 1])
def test_it_raises_the_same_sitting_only_so_far_and_another_day_never(most_rise):
    assert answers(20, most_rise=most_rise) == pytest.approx([most_rise, 0, 0], abs=1e-4)


@pytest.mark.parametrize(("panels", "change"), [(PANELS, -5), (-2, 0)])
def test_it_lowers_nothing_beyond_its_lowest(panels, change):
    assert answers(-9, most_rise=0, lowest=1, panels=panels)[0] == pytest.approx(change, abs=1e-4)
