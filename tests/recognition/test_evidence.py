from dataclasses import replace

import numpy as np
import pytest

from eegauthd.recognition.evidence import COLUMNS, TEMPLATE_AMOUNTS, WIDTHS, Comparator
from eegauthd.recognition.probes import pooled
from eegauthd.recognition.projection import project_probes
from tests.support.signals import EPOC, gallery_of, simulated


def test_the_named_columns_are_where_the_network_finds_them(model):
    (template,) = gallery_of(model, a=simulated("a", 12)).templates["a"]
    space = model._space(EPOC.channels, template, template.usable)
    comparator = Comparator(template, space)
    evidence, stacked = comparator.evidence([template]), comparator([template])
    assert {name: field.shape[1] for name, field in evidence._asdict().items()} == WIDTHS
    assert all(
        (stacked[:, COLUMNS[name]] == field.astype("float32")).all() for name, field in evidence._asdict().items()
    )


def test_the_templates_amounts_are_where_the_specialists_find_them(model):
    (template,) = gallery_of(model, a=simulated("a", 12)).templates["a"]
    (evidence,) = model._comparator(EPOC.channels, template.usable.tobytes(), template)([template])
    sizes = template.seconds, template.seconds / len(template.blocks), len(EPOC.channels)
    assert np.exp(evidence[TEMPLATE_AMOUNTS]) == pytest.approx(sizes, rel=1e-4)


def test_a_pooled_template_says_how_well_its_sittings_agree(model):
    def agreement(names):
        signals = {f"{name}{seed}": simulated(name, 20, seed) for seed, name in enumerate(names)}
        template = pooled([theirs[0] for theirs in gallery_of(model, **signals).templates.values()])
        return model._comparator(EPOC.channels, template.usable.tobytes(), template).evidence([template]).days[0]

    assert not agreement("a").any()
    assert (agreement("aaa") > agreement("aab")).all() and (agreement("aab") > agreement("abc")).all()


def test_probes_that_meet_several_templates_are_projected_once_and_score_as_if_alone(model):
    gallery = gallery_of(model, a=simulated("c", 12), b=simulated("d", 12), c=simulated("e", 12))
    (probe,) = gallery_of(model, a=simulated("c", 12, seed=1)).templates["a"]
    alone = {name: gallery.verify([replace(probe)], [name], with_margin=False)[0][name] for name in "abc"}
    before = project_probes.cache_info().misses
    assert gallery.verify([probe], "abc", with_margin=False) == [alone]
    spaces = {
        model._space(EPOC.channels, sitting, model.comparable(EPOC.channels, sitting))
        for (sitting,) in gallery.templates.values()
    }
    assert project_probes.cache_info().misses - before == len(spaces) < 3
