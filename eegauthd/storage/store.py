"""The enrolments of one state folder: `enrolments/NAME.sealed`, and `NAME.npz` from before the folder had a key."""

import contextlib
import logging
import shutil
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from eegauthd.errors import Refusal
from eegauthd.recognition.enrolment import Enrolment, valid_name
from eegauthd.storage import files
from eegauthd.storage.vault import KEY_ID_FILE, Vault, find_vault, generate_vault

log = logging.getLogger(__name__)
T = TypeVar("T")
Version = tuple[int, int, int]  # of a file

SEALED, PLAIN = ".sealed", ".npz"
_MAX_BYTES = 1 << 30  # No more than this is read of an enrolment.


class Store:
    """Loads, saves and erases the enrolments of a state folder.

    Reading changes nothing on disk. Changes are made inside a `with store.writing()` block.
    """

    def __init__(self, state_dir: Path) -> None:
        self.state_dir = state_dir
        self.folder = state_dir / "enrolments"

    @cached_property
    def vault(self) -> Vault | None:
        """The vault that holds this folder's key, or None if the folder has no key yet."""
        with files.explained(f"read the key of {self.state_dir}"):
            return find_vault(self.state_dir)

    def names(self) -> list[str]:
        """Return the sorted names of everyone who has an enrolment file, without opening any."""
        with files.explained(f"list {self.folder}"):
            paths = list(self.folder.iterdir()) if self.folder.exists() else []
        return sorted({path.stem for path in paths if path.suffix in (SEALED, PLAIN) and path.name[0] != "."})

    def path(self, name: str) -> Path:
        """Return the path of a person's sealed enrolment if that exists, and otherwise the path of a plain one."""
        sealed = self.folder / (valid_name(name) + SEALED)
        return sealed if sealed.exists() else self.folder / (valid_name(name) + PLAIN)

    def version(self, name: str) -> Version:
        """Return a value that changes whenever a person's enrolment is stored again."""
        status = self.path(name).stat()
        return status.st_ino, status.st_mtime_ns, status.st_size

    def templates_folder(self, name: str) -> Path:
        """Return the folder in which `template_files` caches the templates of a person."""
        return self.state_dir / "templates" / valid_name(name)

    def load(self, name: str) -> Enrolment:
        """Return a person's enrolment, or refuse one that is missing or damaged.

        A plain, unsealed file is trusted only in a folder that has never had a key.
        """
        return self._load(self.path(name), trust_plain=not self._has_had_key())

    def each(self, read: Callable[[str], T]) -> Iterator[tuple[str, T]]:
        """Yield every name with what `read` gives for it. Someone whom it refuses is logged and skipped."""
        names = self.names()
        if names:
            _ = self.vault  # A missing key is one fault, not one for each person.
        for name in names:
            try:
                yield name, read(name)
            except Refusal as refusal:
                log.warning("%s", refusal)

    @contextlib.contextmanager
    def writing(self) -> Iterator[Vault]:
        """Lock out other writers during a `with` block, and yield the vault to seal with.

        The first time, this gives the folder its key and seals the enrolments that it already holds.
        """
        with files.explained(f"write to {self.state_dir}"):
            files.make_state_dir(self.state_dir)
            with files.locked(self.state_dir / "store.lock"):
                files.make_private_dir(self.folder)
                first = not self._has_had_key()
                vault = find_vault(self.state_dir) or generate_vault(self.state_dir)
                self.vault = vault
                if first:
                    self.migrate(vault)
                if not (self.state_dir / KEY_ID_FILE).exists():
                    files.write_atomically(self.state_dir / KEY_ID_FILE, vault.key_id.encode())
                yield vault

    def save(self, enrolment: Enrolment, vault: Vault) -> None:
        """Seal and write an enrolment, then delete any plain copy of it and its cached templates."""
        name = valid_name(enrolment.name)
        files.write_atomically(self.folder / (name + SEALED), vault.seal(enrolment.to_bytes(), f"enrolment/{name}"))
        files.erase(self.folder / (name + PLAIN))
        self.erase_templates(name)

    def erase(self, name: str) -> None:
        """Delete a person's enrolment, sealed or plain, and their cached templates."""
        for suffix in (SEALED, PLAIN):
            files.erase(self.folder / (valid_name(name) + suffix))
        self.erase_templates(name)

    def erase_templates(self, name: str) -> None:
        """Delete a person's cached templates. They are derived again when they are next needed."""
        # Root may run this in a folder of the service's, so a link there is not followed.
        folder = self.templates_folder(name)
        if folder.parent.is_symlink():
            return
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            if folder.is_dir() and not folder.is_symlink():
                shutil.rmtree(folder)
            else:
                folder.unlink()

    def migrate(self, vault: Vault) -> None:
        """Seal the plain enrolments. A plain one is left alone if the same person has a sealed one."""
        for name in self.names():
            try:
                if self.path(name).suffix == PLAIN:
                    self.save(self._load(self.path(name), trust_plain=True), vault)
            except Refusal as refusal:
                log.warning("%s", refusal)

    def _has_had_key(self) -> bool:
        return (self.state_dir / KEY_ID_FILE).exists() or any(self.folder.glob(f"*{SEALED}"))

    def _load(self, path: Path, trust_plain: bool) -> Enrolment:
        name = path.stem
        with files.explained(f"read {path}"):
            if not path.is_file():
                raise Refusal(f"nobody named {name} is enrolled", "`eegauthd users` lists who is")
            with path.open("rb") as file:
                content: bytes | None = file.read(min(_MAX_BYTES, path.stat().st_size))
        if path.suffix == SEALED:
            content = self.vault.unseal(content or b"", f"enrolment/{name}") if self.vault else None
        elif not trust_plain:
            raise Refusal(f"{path} is not sealed, so it is not trusted", "if you put it there, run `eegauthd migrate`")
        if content is None:
            raise Refusal(f"{path} is damaged or was tampered with", f"restore it from a backup, or enrol {name} again")
        try:
            enrolment = Enrolment.from_bytes(content, path)
        except Refusal:
            raise
        except Exception as error:  # zipfile and NumPy meet damage with nearly every kind of exception.
            raise Refusal(f"{path} is damaged", "restore it from a backup, or enrol again") from error
        if enrolment.name != name:
            raise Refusal(f"{path} holds someone else's enrolment", "give the file its own name back")
        return enrolment
