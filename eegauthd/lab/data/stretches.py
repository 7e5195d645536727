"""Probes and templates cut from one person's day, as a simulated headset would have recorded it."""

from dataclasses import dataclass, replace

import numpy as np

from eegauthd.dsp.quality import MAX_DEAD_SHARE
from eegauthd.dsp.splines import repair
from eegauthd.features.vector import FeatureLayout
from eegauthd.headsets.electrodes import in_order, positions
from eegauthd.headsets.profiles import profile
from eegauthd.lab.data import augment
from eegauthd.lab.data.corpus import Day
from eegauthd.lab.data.flaws import Catalogue, Flaws, draw_flaws
from eegauthd.recognition.evidence import vectors_from_spectra
from eegauthd.recognition.probes import Probe, Template, covered_s, template_from

_MAX_ELECTRODES = 32  # of a random part of a montage
_SHARE_WITH_DEAD = 0.2
# Named here, so that adding a headset's profile does not change what `train` produces.
_PRODUCTS = (
    "cap-64",
    "cgx-quick20",
    "cgx-quick30",
    "emotiv-epoc",
    "emotiv-insight",
    "muse",
    "openbci-cyton-daisy",
    "openbci-cyton",
    "openbci-ganglion",
)


def _part_of(sites: tuple[str, ...], rng: np.random.Generator) -> tuple[str, ...]:
    """The whole montage, a product's part of it, a tight cluster such as a motor-imagery cap, or any few sites."""
    whole_share = 0.4 if len(sites) <= _MAX_ELECTRODES else 0.08
    if rng.random() < whole_share:
        return sites
    products = [in_order(channels) for name in _PRODUCTS if set(channels := profile(name).channels) < set(sites)]
    count = round(np.exp(rng.uniform(np.log(4), np.log(min(len(sites), _MAX_ELECTRODES)))))
    draw = rng.random()
    if products and draw < 0.2:
        return products[rng.integers(len(products))]
    if draw < 0.6:
        nearness = positions(sites) @ positions(sites)[rng.integers(len(sites))] + rng.normal(0, 0.1, len(sites))
        return in_order([sites[k] for k in np.argsort(-nearness)[:count]])
    return in_order(rng.choice(sites, count, replace=False).tolist())


@dataclass(frozen=True)
class Headset:
    """A simulated product: some of a recording's electrodes, perhaps with dead ones, flaws or another amplifier."""

    layout: FeatureLayout
    rows: list[int]  # of its electrodes in the recordings
    usable: np.ndarray  # in the probes
    dead_in_template: bool  # whether the same electrodes were dead at enrolment
    amplifier: augment.Distortion | None
    level: float
    flaws: Flaws | None = None

    @classmethod
    def draw(
        cls, sites: tuple[str, ...], sizes: range, level: float, other_amplifier: bool, rng: np.random.Generator
    ) -> "Headset":
        """A random headset of one of the `sizes`, on these sites. `level` is the EEG's amplitude at 30 Hz."""
        channels = _part_of(sites, rng)
        while len(channels) not in sizes:
            channels = _part_of(sites, rng)
        usable = np.ones(len(channels), bool)
        if rng.random() < _SHARE_WITH_DEAD:
            usable[rng.choice(len(usable), rng.integers(1, int(len(usable) * MAX_DEAD_SHARE) + 1))] = False
        amplifier = augment.amplifier(channels, level, rng) if other_amplifier else None
        rows = [sites.index(name) for name in channels]
        return cls(FeatureLayout(channels), rows, usable, rng.random() < 0.5, amplifier, level)

    def with_flaws(self, catalogue: Catalogue, rng: np.random.Generator) -> "Headset":
        """The same, with flaws that all its wearers share."""
        return replace(self, flaws=draw_flaws(catalogue, self.layout.channels, self.level, rng))

    def record(
        self, day: Day, change: augment.Distortion | None, for_template: bool, rng: np.random.Generator
    ) -> "Recorded":
        """The feature vectors that this headset would give of a day, after a `change` of fit if there is one."""
        spectra = np.ascontiguousarray(day.spectra[:, self.rows])
        for distortion in (change, self.flaws, self.amplifier):
            spectra = distortion(spectra, rng) if distortion else spectra
        usable = self.usable | (for_template and not self.dead_in_template)
        if not usable.all():
            by_channel = repair(spectra.swapaxes(0, 1).reshape(len(usable), -1), self.layout.channels, usable)
            spectra = np.ascontiguousarray(by_channel.reshape(len(usable), len(spectra), -1).swapaxes(0, 1))
        vectors = np.vstack(
            [vectors_from_spectra(self.layout, spectra[k : k + 32]) for k in range(0, len(spectra), 32)]
        )
        return Recorded(vectors, day.times_s, day.disturbed, usable, self.layout.size)


@dataclass(frozen=True)
class Recorded:
    """The feature vectors of one day, from which probes and templates are cut."""

    vectors: np.ndarray  # (n_windows, n_values)
    times_s: np.ndarray
    disturbed: np.ndarray
    usable: np.ndarray
    n_features: int

    def span(self, last: int, seconds: float) -> slice:
        """The windows that lie within the `seconds` that end with window `last`."""
        return slice(int(np.searchsorted(self.times_s, self.times_s[last] - seconds + 0.9)), last + 1)

    def probe(self, span: slice) -> Probe:
        """The probe of these windows."""
        seconds = covered_s(self.times_s[span].tolist())
        return Probe(self.vectors[span].mean(axis=0), self.usable, seconds, float(self.disturbed[span].mean()))

    def template(self, span: slice) -> Template:
        """The template of these windows."""
        seconds, disturbed = covered_s(self.times_s[span].tolist()), float(self.disturbed[span].mean())
        return template_from(self.vectors[span], self.n_features, self.usable, seconds, disturbed)
