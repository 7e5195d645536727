"""An enrolment: the signal itself, unfiltered, so that any later model can derive its own template from it.

Format 2 is a NumPy archive. `header` is UTF-8 JSON with the format, the name and each sitting's channels, rate, time
and origin. Sitting K has `signal.K` (channels x samples of float32 microvolts, NaN where samples were lost) and
`usable.K` (channels x quarter seconds). The store seals this before it reaches the disk.

Format 1 is the same without origins. All its sittings were enrolled by a person, and are read as such.
"""

import io
import json
import re
import unicodedata
import zipfile
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from eegauthd.errors import Refusal
from eegauthd.headsets.electrodes import POSITIONS
from eegauthd.headsets.layout import Montage

FORMAT = 2
MAX_SITTINGS = 8
_NAME = re.compile(r"\w[\w.@-]{0,47}")

# A person enrolled the sitting, or the daemon learnt it after recognising them or after a hand-over at login.
Origin = Literal["enrolled", "recognised", "login"]


def valid_name(name: str) -> str:
    """Return a person's name in its normal form, or refuse it.

    Names become file names and reach commands, logs and terminals, so they are kept plain.
    """
    name = unicodedata.normalize("NFC", name)
    if not _NAME.fullmatch(name):
        raise Refusal(
            f"{name[:60]!r} cannot be a name",
            "use up to 48 letters, digits and . _ @ -, starting with a letter or digit",
        )
    return name


@dataclass(frozen=True, eq=False)
class Sitting:
    """One spell of wearing the headset, as it was recorded."""

    montage: Montage
    signal: np.ndarray  # (n_channels, n_times) in microvolts, unfiltered; NaN where samples were lost
    usable: np.ndarray  # (n_channels, n_hops) of bool
    recorded: str  # ISO 8601, UTC
    clean_s: float
    origin: Origin = "enrolled"

    @property
    def learnt(self) -> bool:
        """Whether the daemon added it by itself."""
        return self.origin != "enrolled"


@dataclass(frozen=True, eq=False)
class Enrolment:
    """All the sittings that are kept of one person, oldest first."""

    name: str
    sittings: tuple[Sitting, ...]

    def with_sittings(self, added: list[Sitting]) -> "Enrolment":
        """A copy with these sittings added, of at most MAX_SITTINGS.

        The first sitting is the longest and stays. Learnt sittings make room first, the oldest before the others.

        So a learnt sitting never displaces one that a person enrolled: if there is no room, it is itself left out.
        Of the enrolled ones, those that are the only one with their electrodes stay the longest.
        """
        kept = [*self.sittings, *added]

        def worth(sitting: Sitting) -> tuple[bool, ...]:
            is_only = sum(other.montage.channels == sitting.montage.channels for other in kept) == 1
            return (False,) if sitting.learnt else (True, sitting in added, is_only)

        while len(kept) > MAX_SITTINGS:
            kept.remove(min(kept[1:], key=worth))
        return Enrolment(self.name, tuple(kept))

    def displacing(self, added: list[Sitting]) -> list[str]:
        """A warning for each enrolled sitting that `with_sittings` would drop."""
        kept = self.with_sittings(added).sittings
        return [
            f"an enrolment holds {MAX_SITTINGS} sittings, so that of {sitting.recorded[:10]} with "
            f"{len(sitting.montage.channels)} electrodes has made room; to choose, remove one before you add another"
            for sitting in (*self.sittings, *added)
            if not sitting.learnt and sitting not in kept
        ]

    def without_sitting(self, number: int) -> "Enrolment":
        """A copy without one sitting, if an enrolled one remains. Sittings are numbered from 1, oldest first."""
        if not 1 <= number <= len(self.sittings):
            raise Refusal(f"{self.name} has no sitting {number}", "`eegauthd users` lists their sittings")
        kept = self.sittings[: number - 1] + self.sittings[number:]
        if all(sitting.learnt for sitting in kept):
            raise Refusal(
                f"sitting {number} is the only one that {self.name} enrolled",
                "add another with `enroll --add` first, or leave out --sitting to remove the person",
            )
        return Enrolment(self.name, kept)

    def to_bytes(self) -> bytes:
        """The archive that the top of this module describes, in the newest format."""
        sittings = [
            {
                "channels": sitting.montage.channels,
                "rate_hz": sitting.montage.rate_hz,
                "rails_uv": sitting.montage.rails_uv,
                "recorded": sitting.recorded,
                "clean_s": sitting.clean_s,
                "origin": sitting.origin,
            }
            for sitting in self.sittings
        ]
        header = json.dumps({"format": FORMAT, "name": self.name, "sittings": sittings})
        arrays = {"header": np.frombuffer(header.encode(), np.uint8)}
        for k, sitting in enumerate(self.sittings):
            arrays |= {f"signal.{k}": sitting.signal.astype(np.float32), f"usable.{k}": sitting.usable}
        content = io.BytesIO()
        np.savez(content, allow_pickle=False, **arrays)
        return content.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes, origin: object) -> "Enrolment":
        """Read an archive of any format so far. `origin` names it in a refusal."""
        try:
            with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
                header = json.loads(arrays["header"].tobytes())
                if header["format"] not in (1, FORMAT):
                    raise Refusal(f"{origin} has format {header['format']}, from a later release", "upgrade eegauthd")
                sittings = tuple(
                    _sitting(fields, arrays[f"signal.{k}"], arrays[f"usable.{k}"])
                    for k, fields in enumerate(header["sittings"])
                )
                return cls(header["name"], (sittings[0], *sittings[1:]))
        except (ValueError, LookupError, TypeError, EOFError, OSError, zipfile.BadZipFile) as error:
            raise Refusal(f"{origin} is damaged", "restore it from a backup, or enrol again") from error


def _sitting(fields: dict, signal: np.ndarray, usable: np.ndarray) -> Sitting:
    channels, rails = tuple(fields["channels"]), fields["rails_uv"]
    if not (set(channels) <= POSITIONS.keys() and len(channels) == len(signal) == len(usable)):
        raise ValueError("the channels do not match the arrays")
    montage = Montage(channels, float(fields["rate_hz"]), (rails[0], rails[1]) if rails else None)
    if (origin := fields.get("origin", "enrolled")) not in get_args(Origin):
        raise ValueError("the origin is unknown")
    return Sitting(montage, signal, usable, fields["recorded"], fields["clean_s"], origin)
