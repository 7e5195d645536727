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
_KEY_BYTES = 32  # for AES-256
_NONCE_BYTES = 12  # the standard size for GCM


def _bound_to(label: str) -> bytes:
    """Return the associated data, which is authenticated along with the content but not encrypted."""
    return _MAGIC + label.encode()


class Vault:
    """Encrypts and decrypts under a key that HKDF-SHA256 derives from a secret.

    `key_id` identifies the key without revealing it.
    """

    def __init__(self, secret: bytes) -> None:
        key = HKDF(hashes.SHA256(), length=_KEY_BYTES, salt=None, info=b"eegauthd at rest").derive(secret)
        self._cipher = AESGCM(key)
        self.key_id = hashlib.sha256(b"key id" + key).hexdigest()[:16]

    def seal(self, content: bytes, label: str) -> bytes:
        """Encrypt content under a fresh nonce. `label` says what and whose it is, and `unseal` needs the same one."""
        nonce = os.urandom(_NONCE_BYTES)
        return _MAGIC + nonce + self._cipher.encrypt(nonce, content, _bound_to(label))

    def unseal(self, sealed: bytes, label: str) -> bytes | None:
        """Return the content, or None if the data was changed or was sealed under another key or label."""
        body = sealed[len(_MAGIC) :]
        nonce, ciphertext = body[:_NONCE_BYTES], body[_NONCE_BYTES:]
        try:
            content = self._cipher.decrypt(nonce, ciphertext, _bound_to(label))
        except (InvalidTag, ValueError):
            return None
        return content if sealed.startswith(_MAGIC) else None


def find_vault(state_dir: Path) -> Vault | None:
    """Return the vault with the folder's key, or None if it has never had a key and no credential offers one.

    A systemd credential is tried before the key file. If the folder records a key id, a key with that id must be found.
    """
    credentials = os.environ.get("CREDENTIALS_DIRECTORY")
    places = [Path(credentials) / CREDENTIAL] if credentials else []
    places.append(state_dir / KEY_FILE)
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
    """Write a new random secret to the folder's key file, and return its vault."""
    secret = os.urandom(_KEY_BYTES)
    write_atomically(state_dir / KEY_FILE, secret)
    return Vault(secret)
