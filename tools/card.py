"""The model card's cross-validated tables, and its plot: python -m tools.card DATA MODEL [PART...]

MODEL is what `eegauthd train default --folds` wrote. Its NAME-foldK.onnx files each leave out a third of the people,
and its NAME-without-DATASET.onnx files each leave out an amplifier with all its people. The parts are sittings,
eight, states, hum, clips, presets, flaws, flawed_sittings, late_flaws, handovers, artefacts, losses, removals,
lengths and det.
"""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from operator import attrgetter
from pathlib import Path
from typing import TypeVar

os.environ.update(OPENBLAS_NUM_THREADS="1", ORT_DISABLE_TELEMETRY="1")

import numpy as np

from eegauthd.decision.presets import PRESETS, PresetName
from eegauthd.lab.evaluation import sittings as whole
from eegauthd.lab.evaluation.metrics import eer_pct
from eegauthd.lab.evaluation.plots import det_figure
from eegauthd.lab.evaluation.protocol import Trials, clip_trials, decisions, enrol, joined
from eegauthd.lab.parallel import in_parallel
from eegauthd.recognition.loading import load_model
from eegauthd.recognition.model import Model
from eegauthd.recordings.datasets import find
from tools.accuracy import BENCHMARKS, on_a_cytons_sites
from tools.artefacts import RATE_HZ, blinks, chewing, sip, tension
from tools.flaws import FLAWS, verification_trials, with_flaw
from tools.handovers import SWAPS_S, lasts, lasts_for_strangers
from tools.humming import enrolment_hums, is_dropped_after_a_change, on_four_sites, shows_two_wearers
from tools.late_flaws import takeovers
from tools.lossy_links import LINKS, Link, wear_over_a_link
from tools.removals import NOISES, SIZES_UV, trusted_after_s

DATA, MODEL = Path(sys.argv[1]), Path(sys.argv[2])
_FOLDS = 3
_GROUP = 17  # People on a left-out amplifier meet each other in groups of about a fold's size.
_STRANGERS = _GROUP - 1  # whom each owner meets in whole sittings. Errors near 1% need hundreds of trials to show.
_STRANGERS_ON_FEW = 10  # with a flaw. A fold of Muses holds no more.
_FLAWED_HEADSETS = {"epoc": True, "muse": True, "rest19": False}  # and whether each is known

_THIRD_S, _GAP_S = whole.ENROL_S / 3, 2
_DISTURBED_FROM_S, _AFTERWARDS_S = 22, 8
_ARTEFACTS = {
    "none": 0 * chewing(12),
    "blinks": blinks(15),
    "sip": sip(4),
    "tension": tension(1.5),
    "hard chewing": chewing(12),
    "long hard chewing": chewing(35),
    "light chewing": 0.3 * chewing(12),
    "long light chewing": 0.3 * chewing(35),
}

# A data set or benchmark, whether its amplifier was in training, and a preset.
Job = tuple[str, bool, PresetName]
T = TypeVar("T")


def _models(dataset: str, known: bool) -> Iterator[Model]:
    suffixes = [f"-fold{fold}" for fold in range(_FOLDS)] if known else [f"-without-{dataset}"]
    return (load_model(MODEL.with_stem(MODEL.stem + suffix)) for suffix in suffixes)


def _train_days(dataset: str) -> list[whole.Day]:
    return whole.days_of([entry for entry in find(DATA) if (entry.dataset, entry.split) == (dataset, "train")])


def _new_to(model: Model, days: list[whole.Day]) -> list[whole.Day]:
    return [day for day in days if day.person not in model.card.trained_on]


def _on_the_headset(day: whole.Day, known: bool) -> whole.Day:
    """The unseen one of the flawed headsets is eight electrodes of a cap."""
    return day if known else on_a_cytons_sites(day)


class _InBothStates(whole.Day):
    """The middle third of the enrolment comes from the day's end, after the eyes have opened or closed."""

    @property
    def enrolment(self) -> np.ndarray:
        first, last = (self.cut(whole.ENROL_FROM_S + k * _THIRD_S, _THIRD_S) for k in (0, 1))
        return joined(joined(first, self.cut(self.seconds - _THIRD_S - _GAP_S, _THIRD_S)), last)

    def worn(self, length_s: float = np.inf) -> np.ndarray:
        before_that_third_s = super().worn().shape[1] / self.montage.rate_hz - _THIRD_S - 2 * _GAP_S
        return super().worn(min(length_s, before_that_third_s))


def _pooled_eer(trials: list[Trials]) -> float:
    return round(eer_pct(np.concatenate([t.genuine for t in trials]), np.concatenate([t.impostor for t in trials])), 1)


def _report(job: Job, figures: object) -> None:
    print(job[0], "known" if job[1] else "unseen", job[2], figures, flush=True)


def _wear(
    job: Job, cut: Callable[[whole.Day], whole.Day] = lambda day: day, strangers: int = _STRANGERS, note: str = ""
) -> None:
    dataset, known, preset = job
    days = list(map(cut, _train_days(dataset)))
    if not days:
        _report(job, "is not in the data folder")
        return
    outcomes = []
    for model in _models(dataset, known):
        outcomes += whole.wear(model, PRESETS[preset], _new_to(model, days), strangers)
    reasons = [reason for outcome in outcomes for reason in outcome.drops]
    counts = {reason: reasons.count(reason) for reason in set(reasons)}
    _report(job, f"{note}{whole.figures(outcomes) | {'reasons': counts}}")


def _groups(model: Model, people: Sequence[T], name: Callable[[T], str]) -> list[list[T]]:
    """Those of the people whom the model has not seen, dealt into groups of at most _GROUP."""
    unseen = [person for person in people if name(person) not in model.card.trained_on]
    count = -(-len(unseen) // _GROUP)
    return [unseen[k::count] for k in range(count)]


def _clips(job: Job) -> None:
    name, known, _ = job
    everyone, trials = BENCHMARKS[name].cast(DATA, "train"), []
    for model in _models(BENCHMARKS[name].dataset, known):
        trials += [clip_trials(enrol(model, cast), cast) for cast in _groups(model, everyone, attrgetter("name"))]
    _report(job, {"eer_pct": _pooled_eer(trials)})


def sittings() -> None:
    """Whole sittings of the `train` people, on each amplifier as a known one and as an unseen one."""
    both = [(name, known, "balanced") for name in ("epoc", "rest19", "eegmat", "muse") for known in (True, False)]
    in_parallel(_wear, [*both, ("daisy15", False, "balanced")])


def eight() -> None:
    """Whole sittings on eight of the clinical caps' electrodes, a montage that no training set has."""
    both = [(name, known, "balanced") for name in ("rest19", "eegmat") for known in (True, False)]
    in_parallel(partial(_wear, cut=on_a_cytons_sites), both)


def states() -> None:
    """Whole sittings on unseen amplifiers, after an enrolment with the eyes both open and closed."""
    cuts = {"epoc": lambda day: day, "rest19": on_a_cytons_sites}
    in_parallel(
        lambda name: _wear((name, False, "balanced"), lambda day: _InBothStates(**vars(cuts[name](day)))), list(cuts)
    )


def _wear_amid_hum(dataset: str, cut: Callable[[whole.Day], whole.Day] = lambda day: day) -> None:
    (model,) = _models(dataset, known=False)
    days = [day for day in map(cut, _train_days(dataset)) if enrolment_hums(model, day)]
    for model.hears_hum in (True, False) if days else ():
        figures = whole.figures(whole.wear(model, PRESETS["balanced"], days, _STRANGERS))
        note = f"{len(days[0].montage.channels)} electrodes, {'with' if model.hears_hum else 'without'} the hum"
        found = sum(shows_two_wearers(model, day, days[k - 1]) for k, day in enumerate(days))
        mistaken = sum(shows_two_wearers(model, day, day) for day in days)
        _report((dataset, False, "balanced"), f"{note}, {found} second wearers found and {mistaken} wrongly: {figures}")


def _change_hum(dataset: str) -> None:
    known = _FLAWED_HEADSETS[dataset]
    days = [_on_the_headset(day, known) for day in _train_days(dataset)]
    for heard in (True, False):
        dropped = []
        for model in _models(dataset, known):
            model.hears_hum = heard
            unseen = enumerate(_new_to(model, days))
            dropped += [is_dropped_after_a_change(model, PRESETS["balanced"], day, seed) for seed, day in unseen]
        counts = f"{dropped.count(True)} of {len(dropped) - dropped.count(None)} dropped"
        _report((dataset, known, "balanced"), f"a change, {'with' if heard else 'without'} the hum: {counts}")


def hum() -> None:
    """Tracking with and without the mains hum: of the people who really have some, and when a made-up one changes."""
    headsets = [("rest19",), ("rest19", on_a_cytons_sites), ("rest19", on_four_sites), ("daisy15",)]
    in_parallel(lambda headset: _wear_amid_hum(*headset), headsets)
    in_parallel(_change_hum, list(_FLAWED_HEADSETS))


def clips() -> None:
    """EER on 5 s clips of the `train` people."""
    in_parallel(
        _clips, [(name, known, "balanced") for name in ("epoc", "rest19", "quick20") for known in (True, False)]
    )


def presets() -> None:
    """Whole sittings on the EPOC with the other two presets, and with `strict` where most strangers pass."""
    in_parallel(_wear, [("epoc", True, "convenient"), ("epoc", True, "strict"), ("muse", True, "strict")])
    _wear(("rest19", False, "strict"), on_a_cytons_sites)
    _wear(("muse", True, "strict"), partial(with_flaw, flaw="noise from one source"), note="noise from one source: ")


def _share_a_flaw(job: Job, days: list[whole.Day], flaw: str) -> None:
    dataset, known, preset = job
    trials: list[Trials] = []
    for model in _models(dataset, known):
        for cast in _groups(model, days, attrgetter("person")):
            trials.append(verification_trials(model, [with_flaw(day, flaw, headset=len(trials)) for day in cast]))
    genuine = np.concatenate([theirs.genuine for theirs in trials]) >= PRESETS[preset].accept
    impostor = np.concatenate([theirs.impostor for theirs in trials]) >= PRESETS[preset].accept
    _report(job, f"{flaw}: owners {genuine.mean():.0%}, strangers {impostor.mean():.1%} of {len(impostor)}")


def flaws() -> None:
    """The shares of clips that reach the bar, if all wearers share one flawed headset."""
    for dataset, known in _FLAWED_HEADSETS.items():
        days = [_on_the_headset(day, known) for day in _train_days(dataset)]
        in_parallel(partial(_share_a_flaw, (dataset, known, "balanced"), days), FLAWS)


def _wear_a_flaw(dataset_and_flaw: tuple[str, str]) -> None:
    dataset, flaw = dataset_and_flaw
    known = _FLAWED_HEADSETS[dataset]

    def cut(day: whole.Day) -> whole.Day:
        return with_flaw(_on_the_headset(day, known), flaw)

    _wear((dataset, known, "balanced"), cut, _STRANGERS if dataset == "epoc" else _STRANGERS_ON_FEW, f"{flaw}: ")


def flawed_sittings() -> None:
    """Whole sittings on one flawed headset: a Muse, eight electrodes of an unseen cap, or an EPOC."""
    wiring = ("a bridge", "crossed cables", "crosstalk", "an average reference")
    amid_hum = ("spliced hum", "lost packets amid hum", "interpolated packets amid hum")
    on_a_muse = ("a noisy electrode", *wiring, "hiss", *amid_hum, "a squashed signal")
    interference = ("beats", "uneven beats", "a slow tone")
    fixed_hum = ("the same hum", "the same hum, out of phase")
    on_both = (
        "half of the electrodes noisy",
        "noise from one source",
        "a popping electrode",
        *interference,
        *fixed_hum,
    )
    jobs = [("muse", flaw) for flaw in (*on_a_muse, *on_both)] + [("rest19", flaw) for flaw in on_both]
    in_parallel(_wear_a_flaw, [("epoc", "a noisy electrode"), ("epoc", "beats"), *jobs])


def _meet_a_late_flaw(dataset_and_flaw: tuple[str, str]) -> None:
    dataset, flaw = dataset_and_flaw
    known, outcomes = _FLAWED_HEADSETS[dataset], []
    days = [_on_the_headset(day, known) for day in _train_days(dataset)]
    for model in _models(dataset, known):
        unseen = _new_to(model, days)
        outcomes += takeovers(model, PRESETS["balanced"], unseen, flaw, strangers=3 if dataset == "epoc" else 6)
    revoke_s = np.concatenate([outcome.revoke_s for outcome in outcomes])
    kept = f"kept {sum(outcome.kept for outcome in outcomes)} of {len(outcomes)}"
    stayed = f"stayed {np.count_nonzero(revoke_s > whole.STAYED_S)} of {len(revoke_s)}"
    _report((dataset, known, "balanced"), f"{flaw}, late: {kept}, {stayed}, revoke {np.median(revoke_s):.1f} s")


def late_flaws() -> None:
    """The same three headsets, with a flaw that begins after the owner has been verified."""
    some = ("none", "beats", "noise from one source")
    in_parallel(_meet_a_late_flaw, [(dataset, flaw) for dataset in _FLAWED_HEADSETS for flaw in some])


def _hand_over(dataset: str) -> None:
    known, owners, strangers = _FLAWED_HEADSETS[dataset], [], []
    days = [_on_the_headset(day, known) for day in _train_days(dataset)]
    for model in _models(dataset, known):
        unseen = _new_to(model, days)
        owners += [lasts(model, day.montage, day.cut(start_s)) for day in unseen for start_s in (10, 50)]
        strangers += [lasts_for_strangers(model, day, unseen[k - 1]) for k, day in enumerate(unseen)]
    by_swap = dict(zip(SWAPS_S, np.sum(strangers, axis=0).tolist(), strict=True))
    _report((dataset, known, "balanced"), f"owners {sum(owners)} of {len(owners)}; of {len(strangers)}, {by_swap}")


def handovers() -> None:
    """Who holds a hand-over half a minute after it has been learnt, on the same three headsets without a flaw."""
    in_parallel(_hand_over, list(_FLAWED_HEADSETS))


def _disturb(job: Job) -> None:
    dataset, known, preset = job
    days = _train_days(dataset)
    dropped, owners = dict.fromkeys(_ARTEFACTS, 0), 0
    for model in _models(dataset, known):
        for day in _new_to(model, days):
            gallery = day.gallery(model)
            owners += 1
            for name, artefact in _ARTEFACTS.items():
                worn = day.worn(_DISTURBED_FROM_S + artefact.shape[1] / RATE_HZ + _AFTERWARDS_S).copy()
                worn[:, _DISTURBED_FROM_S * RATE_HZ :][:, : artefact.shape[1]] += artefact
                log = decisions(gallery, [day.person], day.montage, worn, PRESETS[preset])
                dropped[name] += not all(d.identity for d in log if d.t >= _DISTURBED_FROM_S)
    _report(job, {"owners": owners, "dropped": dropped})


def artefacts() -> None:
    """How many EPOC owners lose trust when a made-up artefact is added to their signal."""
    in_parallel(_disturb, [("epoc", known, "balanced") for known in (True, False)])


def _lose_packets(dataset_and_link: tuple[str, Link]) -> None:
    dataset, link = dataset_and_link
    known, outcomes = _FLAWED_HEADSETS[dataset], []
    days = [_on_the_headset(day, known) for day in _train_days(dataset)]
    for model in _models(dataset, known):
        outcomes += wear_over_a_link(model, _new_to(model, days), link)
    hours, drops, by_owner = zip(*outcomes, strict=True)
    revoke_s = np.concatenate(by_owner)
    stayed = f"stayed {np.count_nonzero(revoke_s > whole.STAYED_S)} of {len(revoke_s)}"
    revoke = f"revoke {np.percentile(revoke_s, [50, 90]).round(1)} s"
    _report((dataset, known, "balanced"), f"{link}: {revoke}, {stayed}, {sum(drops) / sum(hours):.1f} drops")


def losses() -> None:
    """The same three headsets, over a link that loses packets."""
    in_parallel(_lose_packets, list(product(_FLAWED_HEADSETS, LINKS)))


def _take_off(dataset: str) -> None:
    known, found = _FLAWED_HEADSETS[dataset], []
    days = [_on_the_headset(day, known) for day in _train_days(dataset)]
    for model in _models(dataset, known):
        for seed, day in enumerate(_new_to(model, days)):
            gallery = day.gallery(model)
            found += [trusted_after_s(gallery, day, *noise, seed) for noise in product(NOISES, SIZES_UV)]
    seconds = [one for one in found if one is not None]
    spread = np.percentile(seconds, [50, 90, 100]).round(1)
    _report((dataset, known, "balanced"), f"{len(seconds)} removals; median, 90th percentile and most: {spread} s")


def removals() -> None:
    """For how long trust outlasts taking off each of the three headsets."""
    in_parallel(_take_off, list(_FLAWED_HEADSETS))


def lengths() -> None:
    """EER on the `epoc` test people, by the seconds of enrolment and of probe."""
    model = load_model()
    for enrol_s in (10, 20, 60):
        cast = replace(BENCHMARKS["epoc"], enrol_s=enrol_s).cast(DATA, "test")
        gallery = enrol(model, cast)
        rates = {clip_s: _pooled_eer([clip_trials(gallery, cast, clip_s)]) for clip_s in (3, 5, 10, 30)}
        print("enrolment", enrol_s, "refused", len(cast) - len(gallery.templates), rates)


def det() -> None:
    """Draw docs/det.png from the `test` people."""
    model, curves = load_model(), {}
    for name in ("epoc", "epoc-2dead", "quick30", "quick20", "cyton8", "rest19", "insight", "muse", "cyton7-20s"):
        cast = BENCHMARKS[name].cast(DATA, "test")
        curves[name] = clip_trials(enrol(model, cast), cast)
    det_figure(curves, 6.5).savefig(Path(__file__).parents[1] / "docs/det.png", dpi=100)


if __name__ == "__main__":
    whole_sittings = sittings, eight, states, hum, presets, flawed_sittings, late_flaws, handovers, artefacts
    for part in (*whole_sittings, losses, removals, clips, flaws, lengths, det):
        if part.__name__ in (sys.argv[3:] or [part.__name__]):
            part()
