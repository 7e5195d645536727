"""Reviewing a sitting that has been gathered: whether it can serve, and what its wearer should be warned of."""

import numpy as np

from eegauthd.decision.presets import PRESETS
from eegauthd.dsp.frontend import Window
from eegauthd.errors import Refusal
from eegauthd.features.vector import layout_for
from eegauthd.recognition.enrolment import Sitting
from eegauthd.recognition.gallery import Gallery, compare
from eegauthd.recognition.gathering import FIRST_S
from eegauthd.recognition.model import Model
from eegauthd.recognition.probes import Probe, Template
from eegauthd.recognition.shared_flaws import SharedFlaws
from eegauthd.recognition.templates import (
    good_electrodes,
    good_windows,
    probe_of,
    scored_windows,
    template,
    template_of,
)
from eegauthd.recognition.two_wearers import may_have_come_off, seems_to_change_wearer

_SHORT_S = 15  # Less clean signal than this earns a warning.
_RESEMBLES = 3.0  # a log-likelihood ratio a little above the default threshold, so the other person would be verified
_UNLIKE_THEMSELVES = -2.5  # a log-likelihood ratio that about one owner in ten falls below on another day


def checked_template(model: Model, sitting: Sitting, origin: str) -> Template:
    """Refuse a sitting that could not recognise its wearer later, or could not do so safely."""
    channels = sitting.montage.channels
    whole = template(model, sitting, channels)
    windows = scored_windows(sitting, channels, model.card.window_s)
    raw = whole or probe_of(model, channels, windows)
    if raw and not Gallery(model, channels, {}).is_eeg(raw):
        raise Refusal(f"{origin} does not look like EEG", "check that it is the raw signal of a headset being worn")
    if whole is None and windows:
        failed = ", ".join(np.array(channels)[~good_electrodes(windows)])
        raise Refusal(
            f"{origin} has too few good electrodes: {failed} carried only noise or kept failing",
            "refit them and try again",
        )
    if whole is None:
        raise Refusal(f"{origin} has too little unbroken signal", "refit the headset and try again")
    if not Gallery(model, channels, {origin: [whole]}).verify([whole], [origin])[0]:
        raise Refusal(
            f"{origin} has only {np.count_nonzero(whole.usable)} good electrodes on an amplifier that the model "
            "does not know, where it cannot keep strangers out",
            f"refit {', '.join(np.array(channels)[~whole.usable]) or 'the headset'} and try again",
        )
    return whole


def _about_the_headset(channels: tuple[str, ...], whole: Template) -> list[str]:
    """Warnings. A noisy electrode that can be spared is common and harmless, so it gets none."""
    names, warnings = np.array(channels), []
    tone, odd, drowning, hiss, white_noise, lines, pulses = SharedFlaws.of(layout_for(channels), whole)
    if not whole.usable.all():
        left_out = ", ".join(names[~whole.usable])
        cost = ", so a closer match will be demanded; refit it, and replace this sitting" if odd.too_few else ""
        warnings.append(f"this sitting does without {left_out}, which carried only noise or kept failing{cost}")
    if whole.too_low_a_rank:
        warnings.append(
            "the four electrodes carry only three signals, as after re-referencing, so a closer match will be "
            "demanded; have the sender pass on the raw signal, and replace this sitting"
        )
    if odd.too_many or drowning.matters:
        warnings.append(
            f"noise or a bridge at {', '.join(names[sorted({*odd.worst_first, *drowning.electrodes})])} makes "
            "wearers look alike, so a closer match will be demanded; refit the headset, and replace this sitting"
        )
    elif odd.bridged:
        warnings.append(
            f"the signal at {', '.join(names[sorted(odd.bridged)])} is nearly that of a neighbour; "
            "wipe away any gel or sweat between them, and replace this sitting"
        )
    if hiss.matters:
        warnings.append(
            "noise drowns much of the signal and makes wearers look alike, so a closer match will be demanded; "
            "clean and refit the electrodes, and replace this sitting"
        )
    elif white_noise.matters:
        warnings.append(
            "steady noise covers the faster rhythms and makes wearers look alike, so a closer match may be demanded; "
            "refit the electrodes, move away from chargers and other electronics, and replace this sitting"
        )
    if pulses.matters:
        warnings.append(
            "loud pulses, such as a heartbeat or a radio's bursts, make wearers look alike, so a closer match will be "
            "demanded; refit the reference electrode, move away from other electronics, and replace this sitting"
        )
    elif tone.matters or lines.matters:
        hz = tone.hz if tone.matters else lines.hz
        warnings.append(
            f"a tone of interference near {hz:.0f} Hz makes wearers look alike, so a closer match will be "
            "demanded; switch off any impedance check, move away from chargers and other electronics, and replace "
            "this sitting"
        )
    return warnings


def _about_the_wearer(name: str, whole: Template, others: Gallery, add: bool, tell_names: bool) -> list[str]:
    warnings = []
    scores = others.verify([whole], others.candidates(whole))[0]
    alike = [other for other, score in scores.items() if other != name and score > _RESEMBLES]
    whom = ", ".join(alike[:5]) if tell_names else "someone"
    if alike:
        warnings.append(f"{name} resembles {whom}, who is already enrolled; either may be taken for the other")
    own = others.verify([whole], others.templates.keys() & {name} if add else (), with_margin=False)[0]
    if add and name not in own:
        warnings.append(
            f"this signal shares too few electrodes with {name}'s earlier sittings to be checked against them; "
            f"if someone else wore the headset, they can now pass for {name}, so remove this sitting"
        )
    elif own.get(name, 0) < _UNLIKE_THEMSELVES:
        if alike:
            raise Refusal(
                f"this signal is unlike {name}'s earlier sittings, and matches {whom}, who is already enrolled",
                f"check that {name} is wearing the headset, refit it and try again",
            )
        warnings.append(
            f"this signal is unlike {name}'s earlier sittings; if someone else wore the headset, they can now pass "
            f"for {name}, so remove this sitting"
        )
    return warnings


def review(
    name: str,
    sitting: Sitting,
    others: Gallery,
    origin: str,
    *,
    add: bool = False,
    live: bool = False,
    tell_names: bool = True,
) -> list[str]:
    """Refuse a sitting that cannot serve; return warnings about one that can.

    It may be about to be an `add`ition to the person's earlier ones. A `live` one is easily made again.
    """
    model, channels = others.model, others.channels
    whole = checked_template(model, sitting, origin)
    warnings = [*_about_the_headset(channels, whole), *_about_the_wearer(name, whole, others, add, tell_names)]
    windows = good_windows(model, sitting, channels)
    halves = _halves(model, channels, windows)
    changes = seems_to_change_wearer(model, channels, windows, whole)
    if changes and live and may_have_come_off(windows):
        raise Refusal(
            f"the signal of {origin} broke off, and its parts differ as two people would",
            "fit the headset first, then enrol again and keep it on",
        )
    if changes or (halves and _same_head(model, channels, *halves) < 0):
        warnings.append(
            f"parts of the signal differ as two people would, and both could then pass for {name}; "
            "if the headset moved or changed heads, replace this sitting"
        )
    elif halves and not _verifies(model, channels, *halves):
        warnings.append(
            "with this headset the model cannot safely tell this signal from a stranger's, so it will mostly stay "
            "closed; refit the headset and enrol for longer, or use a hand-over"
        )
    if sitting.clean_s < _SHORT_S:
        warnings.append(f"only {sitting.clean_s:.0f} s were clean; recognition is better from {FIRST_S:.0f} s")
    return warnings


def agreement(model: Model, sitting: Sitting) -> float | None:
    """The log-likelihood ratio that both halves of a sitting come from one head."""
    channels = sitting.montage.channels
    halves = _halves(model, channels, good_windows(model, sitting, channels))
    return _same_head(model, channels, *halves) if halves else None


def _halves(model: Model, channels: tuple[str, ...], windows: list[Window]) -> tuple[Template, Probe] | None:
    middle = len(windows) // 2
    first, second = template_of(model, channels, windows[:middle]), probe_of(model, channels, windows[middle + 1 :])
    return (first, second) if first and second else None


def _same_head(model: Model, channels: tuple[str, ...], first: Template, second: Probe) -> float:
    return float(np.nan_to_num(compare(model, channels, [second], first).same_head[0], nan=-np.inf))


def _verifies(model: Model, channels: tuple[str, ...], first: Template, second: Probe) -> bool:
    """No later signal will match better than the same sitting's next half minute."""
    scores = Gallery(model, channels, {"first": [first]}).verify([second], ["first"])[0]
    return scores.get("first", -np.inf) >= PRESETS["balanced"].accept
