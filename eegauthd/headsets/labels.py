"""Interpreting the labels of a source's columns as a group.

One label alone is often ambiguous. `C3` is an electrode on a cap but a socket on BioSemi's grid of A1 to D32. `F7-Cz`
is an electrode if its neighbours share that reference, and otherwise one link of a bipolar chain.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from eegauthd.headsets.electrodes import derivation

# What senders call an LSL stream of raw EEG. All but the first are also used for other signals.
EEG_STREAM_TYPES = ("EEG", "DATA", "SIGNAL", "EXG")
_MASTOIDS = {"TP9", "TP10"}  # Sleep laboratories refer each side of the head to the opposite one.
_SOCKET = re.compile(r"(?:EEG[\s._:-]*|\d-)?(?P<bank>[A-Z])0*(?P<number>\d+)(?:[\s.:(_-].*)?")
_GRID_BANKS = "ABCD"
_NO_SOCKETS = {"A1", "A2", "T1", "T2"}  # The ears, and two sites of clinical caps that 10-10 does not have.
_NUMBERED = re.compile(r"(?P<stem>.*?)[\s._#-]*(?P<number>\d+)\s*(?:[(\[].*[)\]]|-REF)?", re.I)
_INPUT_WORD = re.compile(r"(raw)?[\s._-]*(eeg|exg)?[\s._-]*(ch|chan|channel|electrode|input|signal)?", re.I)
_AUXILIARY = re.compile(
    r"(eeg[._])?(acc|gyr|magn?(?![a-z])|aux|batt|count|packet|package|index|marker|trig|event|stim|status|epoch|time"
    r"|sync|valid|interpolate|label|e[ocmk]g(?![a-z])|ppg|resp|temp|analog|digital|sample[ _]?(index|number|counter))",
    re.I,
)
_INVENTED_FLAG = re.compile(r"(eeg[._])?interpolated?", re.I)
# A message shows this many labels, and this many characters of each, so that it stays one line.
_MOST_LISTED, _MOST_LABEL_CHARS = 10, 24


def electrodes_of(labels: Sequence[str]) -> list[str | None]:
    """Return the electrode in each column, or None for a column that holds none.

    Where labels name different references, only the largest group of columns with one reference counts. The two
    mastoids count as references off the scalp.
    """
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
    """Return the labels that are the difference of two scalp electrodes and share no common reference."""
    unused = [label for label, name in zip(labels, electrodes_of(labels), strict=True) if not name]
    return [label for label in unused if (pair := derivation(label)) and pair[1]]


def is_grid(labels: Sequence[str]) -> bool:
    """Return whether the labels number the sockets of an amplifier, so that C3 or F7 is not a scalp site.

    They do if the labels that can only be sockets, such as `C17`, are more than one and over twice as many as those
    that can only be sites, such as `Fp1`.
    """
    sites = {pair[0] for label in labels if (pair := derivation(label))}
    sockets = [match for label in labels if (match := _SOCKET.fullmatch(label.strip().upper()))]
    banks = {*_GRID_BANKS, *(site[0] for site in sites)}
    in_banks = [socket["bank"] + socket["number"] for socket in sockets if socket["bank"] in banks]
    only_sockets = [name for name in in_banks if name not in _NO_SOCKETS and not derivation(name)]
    only_sites = [site for site in sites if not _SOCKET.fullmatch(site.upper())]
    return len(only_sockets) > max(1, 2 * len(only_sites))


def is_auxiliary(label: str) -> bool:
    """Return whether a column is plainly not EEG, such as a counter, a marker or an accelerometer."""
    return bool(_AUXILIARY.match(label.strip()))


def unnamed_inputs(labels: Sequence[str]) -> list[int]:
    """Return the columns of an amplifier's inputs, if they have no labels or mere numbers such as `EEG 1`.

    They come in the order of their numbers, which must count from 0 or 1 without a gap. Only these columns may be named
    by position. The list is empty if there are none, or if the labels say something else.
    """
    signals = [k for k, label in enumerate(labels) if not is_auxiliary(label)]
    families: dict[str, dict[int, int]] = defaultdict(dict)  # stem -> column -> number
    for k in signals:
        if match := _NUMBERED.fullmatch(labels[k].strip()):
            families[match["stem"].lower()][k] = int(match["number"])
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
    """Return the column in which Emotiv's software marks samples that it made up for lost ones, if any."""
    return next((k for k, label in enumerate(labels) if _INVENTED_FLAG.fullmatch(label.strip())), None)


def listed(labels: Sequence[str]) -> str:
    """Return a short list of the labels for a message, such as `Fz, Cz, and 2 unlabelled columns`."""
    named = [label[:_MOST_LABEL_CHARS] for label in labels if label]
    if not named:
        return f"{len(labels)} unlabelled columns"
    more = f" and {len(named) - _MOST_LISTED} more" if len(named) > _MOST_LISTED else ""
    unlabelled = f", and {len(labels) - len(named)} unlabelled columns" if len(named) < len(labels) else ""
    return ", ".join(named[:_MOST_LISTED]) + more + unlabelled
