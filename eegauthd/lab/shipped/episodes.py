"""Episodes: a few people on one headset, each with an enrolment and some later probes.

The headset is a random part of a training montage, with dead electrodes now and then. Its population has never seen
these people, and in some episodes has never seen their amplifier either.
"""

from dataclasses import dataclass

import numpy as np

from eegauthd.dsp.quality import MAX_DEAD_SHARE
from eegauthd.dsp.splines import repair
from eegauthd.features.vector import FeatureLayout
from eegauthd.headsets.electrodes import in_order
from eegauthd.headsets.profiles import shipped
from eegauthd.lab.shipped import augment
from eegauthd.lab.shipped.corpus import Person
from eegauthd.recognition.judge import MAX_PROBE_S, MAX_TEMPLATE_S, live_parts, log_seconds
from eegauthd.recognition.population import Population, Whitener, covering, kinship
from eegauthd.recognition.summary import Summary, covered_s, summarise

PEOPLE, PROBES = 10, 3
KINDS = {"home": 0.55, "other-population": 0.2, "other-amplifier": 0.2, "other-sitting": 0.05}
NOISE = -1


@dataclass(frozen=True)
class Episode:
    fold: int
    kind: str
    inputs: list[np.ndarray]  # as the ONNX judge takes them
    owners: np.ndarray  # for each probe, the index of its template, or NOISE


def _headset(sites: tuple[str, ...], rng: np.random.Generator) -> tuple[str, ...]:
    draw = rng.random()
    if draw < (0.5 if len(sites) <= 32 else 0.12):
        return sites
    profiles = [in_order(p.channels) for p in shipped().values() if set(p.channels) < set(sites)]
    if profiles and draw > 0.75:
        return profiles[rng.integers(len(profiles))]
    count = round(np.exp(rng.uniform(np.log(4), np.log(min(len(sites), 32)))))
    return in_order(rng.choice(sites, count).tolist())


def _spans(person: Person, enrol_s: float, probe_s: float, rng: np.random.Generator) -> list[np.ndarray]:
    """Window indices: an enrolment near one end of the person's signal, then probes from the other end."""
    times = person.times if rng.random() < 0.5 else person.times[-1] - person.times
    total = times.max()
    start = rng.choice(times[times <= times.min() + total / 6])
    enrolment = np.flatnonzero((times >= start) & (times <= start + min(enrol_s - 1, total / 2)))
    late = times[times >= min(total, max(times[enrolment].max() + probe_s + 2, 0.6 * total))]
    probes = [np.flatnonzero((times <= end) & (times >= end - probe_s + 1)) for end in rng.choice(late, PROBES)]
    return [enrolment, *probes]


def _noise_like(spectra: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Not a head, but with the amplitude and slope of this one."""
    shape = np.maximum(np.arange(spectra.shape[-1]), 1) ** -rng.uniform(0, 0.8)
    draws = rng.standard_normal((5, spectra.shape[1], 2 * len(shape))).view(np.complex128)
    return (draws * shape / shape[20] * np.abs(spectra[..., 18:23]).mean() * 0.8).astype(np.complex64)


def draw_episode(fold: int, people: list[Person], populations: list[Population], rng: np.random.Generator) -> Episode:
    sites = people[0].channels
    channels = _headset(sites, rng)
    rows = [sites.index(name) for name in channels]
    layout = FeatureLayout(channels)
    kind = str(rng.choice(list(KINDS), p=list(KINDS.values())))
    live = np.ones(len(channels), bool)
    if rng.random() < 0.25:
        live[rng.choice(len(live), rng.integers(1, int(len(live) * MAX_DEAD_SHARE) + 1))] = False
    dead_in_both = rng.random() < 0.5
    enrol_s = rng.choice([4, 10, 20, 30, 60], p=[0.05, 0.1, 0.3, 0.15, 0.4])
    probe_s = rng.choice([1, 2, 3, 5, 10], p=[0.15, 0.45, 0.15, 0.2, 0.05])
    level = augment.level_of(people[0].spectra)
    amplifier = augment.amplifier(channels, level, rng) if kind == "other-amplifier" else None

    def features(spectra: np.ndarray, repaired: bool) -> np.ndarray:
        if repaired:
            spectra = repair(spectra.swapaxes(0, 1).reshape(len(live), -1), channels, live)
            spectra = spectra.reshape(len(live), -1, 44).swapaxes(0, 1)
        return layout.from_spectra(np.ascontiguousarray(spectra))

    templates, probes, owners = [], [], []
    for owner, k in enumerate(rng.permutation(len(people))[:PEOPLE]):
        person = people[k]
        again = augment.sitting(channels, level, rng) if kind == "other-sitting" else None
        for index, span in enumerate(_spans(person, enrol_s, probe_s, rng)):
            # Overlapping windows add little to a long mean, and cost as much as the others.
            used = span[:: 3 if len(span) > 90 else 2 if len(span) > 12 else 1]
            spectra = np.ascontiguousarray(person.spectra[used][:, rows])
            spectra = amplifier(spectra, rng) if amplifier else spectra
            seconds = covered_s(person.times[span].tolist())
            if index == 0:
                templates.append(summarise(features(spectra, dead_in_both), live, seconds))
            else:
                probes.append(Summary(features(again(spectra, rng) if again else spectra, True).mean(0), live, seconds))
                owners.append(owner)
    probes.append(Summary(features(_noise_like(spectra, rng), True).mean(axis=0), live, 2))
    owners.append(NOISE)

    others = [p for p in populations if p.sites != sites] if kind == "other-population" else []
    spaces = [Whitener(p, layout, live) for p in covering(others or populations, channels)]
    space = min(spaces, key=lambda candidate: sum(candidate.misfit(template.mean) for template in templates[:3]))
    probe_means, means = (np.array([summary.mean for summary in side]) for side in (probes, templates))
    inputs = [
        *live_parts(layout, probe_means, live),
        log_seconds(probes, MAX_PROBE_S),
        *live_parts(layout, means, live),
        *live_parts(layout, np.array([template.variance for template in templates]), live),
        log_seconds(templates, MAX_TEMPLATE_S),
        kinship(space.embed(probe_means), space.embed(means)),
    ]
    return Episode(fold, kind, [np.ascontiguousarray(x, np.float16) for x in inputs], np.array(owners))
