"""The cache of derived templates: `templates/NAME/MONTAGE`, sealed as the enrolment is.

Deriving a template takes tens of milliseconds, which adds up in a large gallery. Everything that a template depends on
is authenticated along with it: the enrolment's file, the model, the electrodes, and the code that derives it. So a
stale file fails to unseal just as a damaged one does, and either is derived again. The cache may be deleted at any
time, and no release needs to read another's.
"""

import contextlib
import hashlib
import json
import os
from functools import cache
from pathlib import Path

import numpy as np

from eegauthd.recognition.gallery import Gallery, templates_of
from eegauthd.recognition.model import Model
from eegauthd.recognition.probes import Template
from eegauthd.recognition.pulses import Pulses
from eegauthd.recognition.spectral_lines import Lines
from eegauthd.recognition.stray_sources import StraySources
from eegauthd.storage import files
from eegauthd.storage.store import SEALED, Store

MAX_MONTAGES = 12  # for each person; a sender that keeps changing its labels must not fill the disk
_DERIVING_PACKAGES = ("dsp", "features", "headsets", "recognition")
_TAG_BYTES = 16  # A sealed file ends in its AES-GCM tag, which differs for every version of an enrolment.
_ALIGNMENT = 16  # in bytes; NumPy is slow on arrays that start elsewhere


@cache
def _code_digest() -> str:
    """Return a hash of the source code that derives and packs templates, so that a new release derives them again."""
    digest = hashlib.sha256(Path(__file__).read_bytes())
    for package in _DERIVING_PACKAGES:
        for path in sorted((Path(__file__).parents[1] / package).glob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _packed(templates: list[Template]) -> bytes:
    """Serialise templates as a line of JSON and then their arrays. NumPy's own formats are slow to open."""
    index, body = [], bytearray()
    for template in templates:
        places = []
        for array in (template.mean, template.usable, template.variance, template.blocks):
            places.append((array.shape, array.dtype.str, len(body)))
            body += array.tobytes()
            body += _padding(body)
        index.append((template.seconds, template.disturbed, template.stray, template.too_low_a_rank, places))
    line = json.dumps(index).encode() + b"\n"
    return _padding(line) + line + body


def _padding(content: bytes | bytearray) -> bytes:
    return b" " * (-len(content) % _ALIGNMENT)


def _unpacked(content: bytes) -> list[Template]:
    """The arrays are read-only views of `content`."""
    start, templates = content.index(b"\n") + 1, []
    for seconds, disturbed, (lines, pulses, steady_source), low_rank, places in json.loads(content[:start]):
        mean, usable, variance, blocks = (np.ndarray(shape, kind, content, start + at) for shape, kind, at in places)
        stray = StraySources(Lines(*lines), Pulses(*pulses), steady_source)
        templates.append(
            Template(mean, usable, seconds, disturbed, variance, blocks, stray=stray, too_low_a_rank=low_rank)
        )
    return templates


class TemplateFiles:
    """Gives the templates of enrolled people for one model: from the cache, or else derived and then cached."""

    def __init__(self, store: Store, model: Model, writes: bool = True) -> None:
        """Unless it `writes`, nothing on disk changes."""
        self._store, self._model, self._writes = store, model, writes

    def has_any(self, name: str) -> bool:
        """Return whether a person has cached templates.

        If they have, their enrolment has been opened successfully since it was last stored.
        """
        return self._store.templates_folder(name).exists()

    def templates(self, name: str, channels: tuple[str, ...]) -> list[Template]:
        """Return a template for each of a person's sittings that shares enough electrodes with `channels`.

        If the cache cannot be written, as on a full disk, the result is the same but is derived anew each time.
        """
        vault, label = self._store.vault, self._label(name, channels)
        montage_id = hashlib.sha256(repr(channels).encode()).hexdigest()[:16]
        path = self._store.templates_folder(name) / montage_id
        with contextlib.suppress(OSError):
            if vault and label and (content := vault.unseal(path.read_bytes(), label)) is not None:
                return _unpacked(content)
        derived = templates_of(self._model, self._store.load(name), channels)
        # What was written through a link would not be erased with its owner.
        if self._writes and vault and label and not any(folder.is_symlink() for folder in path.parents[:2]):
            with contextlib.suppress(OSError):
                self._write(path, vault.seal(_packed(derived), label))
            # They may have been removed meanwhile, and nothing of theirs may be left behind.
            if self._label(name, channels) != label:
                self._store.erase_templates(name)
        return derived

    def gallery(self, channels: tuple[str, ...]) -> Gallery:
        """Everyone who is enrolled. An enrolment that cannot be opened is logged and left out."""
        self._model.check(channels)
        return Gallery(self._model, channels, dict(self._store.each(lambda name: self.templates(name, channels))))

    def _label(self, name: str, channels: tuple[str, ...]) -> str | None:
        """Return the sealing label that names all that the templates depend on. None without a sealed enrolment."""
        try:
            with (self._store.folder / (name + SEALED)).open("rb") as file:
                file.seek(-_TAG_BYTES, os.SEEK_END)
                enrolment = f"{file.read().hex()}/{os.fstat(file.fileno()).st_mtime_ns}"
        except OSError:
            return None
        return f"templates/{name}/{enrolment}/{self._model.session.digest}/{_code_digest()}/{','.join(channels)}"

    @staticmethod
    def _write(path: Path, sealed: bytes) -> None:
        files.make_private_dir(path.parent.parent)
        files.make_private_dir(path.parent)
        files.write_atomically(path, sealed)
        oldest_first = sorted(path.parent.iterdir(), key=lambda other: other.stat().st_mtime_ns)
        for oldest in oldest_first[:-MAX_MONTAGES]:
            oldest.unlink()
