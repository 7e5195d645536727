"""What a source's labels say when they are read together.

One label seldom settles it. `C3` is an electrode on a cap but a socket on BioSemi's grid of A1 to D32. `F7-Cz` is an
electrode if its neighbours share that reference, and otherwise one link of a bipolar chain.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from eegauthd.headsets.electrodes import derivation

# What senders call an LSL stream of raw EEG. All but the first are also used for other signals.
EEG_STREAM_TYPES = ("EEG", "DATA", "SIGNAL", "EXG")
_MASTOIDS = {"TP9", "TP10"}  # Sleep laboratories refer each side of the head to the opposite one.
_SOCKET = re.compile(r"(?:EEG[\s._:-]*|\d-)?([A-Z])0*(\d+)(?:[\s.:(_-].*)?")
_GRID_BANKS = "ABCD"
_NO_SOCKETS = {"A1", "A2", "T1", "T2"}  # The ears, and two sites of clinical caps that 10-10 does not have.
_NUMBERED = re.compile(r"(.*?)[\s._#-]*(\d+)\s*(?:[(\[].*[)\]]|-REF)?", re.I)
_INPUT_WORD = re.compile(r"(raw)?[\s._-]*(eeg|exg)?[\s._-]*(ch|chan|channel|electrode|input|signal)?", re.I)
_AUXILIARY = re.compile(
    r"(eeg[._])?(acc|gyr|magn?(?![a-z])|aux|batt|count|packet|package|index|marker|trig|event|stim|status|epoch|time"
    r"|sync|valid|interpolate|label|e[ocmk]g(?![a-z])|ppg|resp|temp|analog|digital|sample[ _]?(index|number|counter))",
    re.I,
)
_INVENTED_FLAG = re.compile(r"(eeg[._])?interpolated?", re.I)


def electrodes_of(labels: Sequence[str]) -> list[str | None]:
    """The electrode in each column. Only the largest group of columns with one reference counts."""
    if is_grid(labels):
        return [None] * len(labels)
    parsed = [derivation(label) for label in labels]
    references = Counter(pair[1] for pair in parsed if pair)
    off_scalp = references.pop(None, 0)
    wanted: set[str | None] = {None}
    if references and set(references) <= _MASTOIDS:
        wanted |= _MASTOIDS
    elif references:
        commonest, count = references.most_common(1)[0]
        if count > max(off_scalp, references.total() / 2, 1):
            wanted = {commonest}
    return [pair[0] if pair and pair[1] in wanted else None for pair in parsed]


def bipolar_pairs(labels: Sequence[str]) -> list[str]:
    """The labels that are the difference of two scalp electrodes, with no reference in common."""
    unused = [label for label, name in zip(labels, electrodes_of(labels), strict=True) if not name]
    return [label for label in unused if (pair := derivation(label)) and pair[1]]


def is_grid(labels: Sequence[str]) -> bool:
    """True if the labels number the sockets of an amplifier, so that those such as C3 or F7 mean no site."""
    sites = {pair[0] for label in labels if (pair := derivation(label))}
    sockets = [match for label in labels if (match := _SOCKET.fullmatch(label.strip().upper()))]
    banks = {*_GRID_BANKS, *(site[0] for site in sites)}
    strays = [s for s in sockets if s[1] in banks and s[1] + s[2] not in _NO_SOCKETS and not derivation(s[1] + s[2])]
    unmistakable = [site for site in sites if not _SOCKET.fullmatch(site.upper())]  # such as Fp1 and Cz
    return len(strays) > max(1, 2 * len(unmistakable))


def is_auxiliary(label: str) -> bool:
    """True for a column that is plainly not EEG, such as a counter, a marker or an accelerometer."""
    return bool(_AUXILIARY.match(label.strip()))


def unnamed_inputs(labels: Sequence[str]) -> list[int]:
    """The columns of an amplifier's inputs, first to last, if they have no names or mere numbers such as `EEG 1`.

    Only these may be named by position. Empty if there are none, or if the labels say something else.
    """
    signals = [k for k, label in enumerate(labels) if not is_auxiliary(label)]
    families: dict[str, dict[int, int]] = defaultdict(dict)  # stem -> column -> number
    for k in signals:
        if match := _NUMBERED.fullmatch(labels[k].strip()):
            families[match[1].lower()][k] = int(match[2])
    if not any(labels[k].strip() for k in signals):
        return signals
    stems = [stem for stem, family in families.items() if _INPUT_WORD.fullmatch(stem) or len(family) == len(signals)]
    stems = [stem for stem in stems if "eeg" in stem] or stems
    if len(stems) != 1:
        return []
    family = families[stems[0]]
    complete = any(sorted(family.values()) == list(range(first, first + len(family))) for first in (0, 1))
    return sorted(family, key=family.__getitem__) if complete else []


def invented_flag(labels: Sequence[str]) -> int | None:
    """The column in which Emotiv's software marks the samples that it made up in place of lost ones."""
    return next((k for k, label in enumerate(labels) if _INVENTED_FLAG.fullmatch(label.strip())), None)


def listed(labels: Sequence[str]) -> str:
    """For a message."""
    named = [label[:24] for label in labels if label]
    if not named:
        return f"{len(labels)} unlabelled columns"
    more = f" and {len(named) - 10} more" if len(named) > 10 else ""
    unlabelled = f", and {len(labels) - len(named)} unlabelled columns" if len(named) < len(labels) else ""
    return ", ".join(named[:10]) + more + unlabelled
