"""Encryption at rest: AES-256-GCM, under a key from a systemd credential or from an owner-only file.

Sealed data is `EEGAUTHD`, a version byte, a 12-byte nonce and the ciphertext. What it is and whose it is are
authenticated with it, so one person's file cannot be passed off as another's.
"""

import hashlib
import os
from pathlib import Path

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from eegauthd.errors import Refusal
from eegauthd.storage.files import write_atomically

CREDENTIAL, KEY_FILE, KEY_ID_FILE = "eegauthd.key", "key", "key-id"
_MAGIC = b"EEGAUTHD\x01"
_LEAST_KEY_BYTES = 16


def _bound_to(label: str) -> bytes:
    """The data that is authenticated along with the content."""
    return _MAGIC + label.encode()


class Vault:
    def __init__(self, secret: bytes) -> None:
        key = HKDF(hashes.SHA256(), 32, None, b"eegauthd at rest").derive(secret)
        self._cipher = AESGCM(key)
        self.key_id = hashlib.sha256(b"key id" + key).hexdigest()[:16]

    def seal(self, content: bytes, label: str) -> bytes:
        nonce = os.urandom(12)
        return _MAGIC + nonce + self._cipher.encrypt(nonce, content, _bound_to(label))

    def unseal(self, sealed: bytes, label: str) -> bytes | None:
        """None if it was changed, or sealed under another key or label."""
        start = len(_MAGIC)
        try:
            content = self._cipher.decrypt(sealed[start : start + 12], sealed[start + 12 :], _bound_to(label))
        except (InvalidTag, ValueError):
            return None
        return content if sealed.startswith(_MAGIC) else None


def find_vault(state_dir: Path) -> Vault | None:
    """The folder's key; None if it has never had one and no credential offers one."""
    credentials = os.environ.get("CREDENTIALS_DIRECTORY")
    places = [*([Path(credentials) / CREDENTIAL] if credentials else []), state_dir / KEY_FILE]
    secrets = [place.read_bytes() for place in places if place.exists()]
    if any(len(secret) < _LEAST_KEY_BYTES for secret in secrets):
        raise Refusal(f"the key of {state_dir} is shorter than {_LEAST_KEY_BYTES} bytes", "restore it from a backup")
    vaults = [Vault(secret) for secret in secrets]
    if not (state_dir / KEY_ID_FILE).exists():
        return vaults[0] if vaults else None
    wanted = (state_dir / KEY_ID_FILE).read_text(errors="replace").strip()
    for vault in vaults:
        if vault.key_id == wanted:
            return vault
    raise Refusal(
        f"the key that {state_dir} was sealed with is missing or has changed",
        f"restore its file `{KEY_FILE}`, or set CREDENTIALS_DIRECTORY to the folder that holds {CREDENTIAL}",
    )


def generate_vault(state_dir: Path) -> Vault:
    secret = os.urandom(32)
    write_atomically(state_dir / KEY_FILE, secret)
    return Vault(secret)
