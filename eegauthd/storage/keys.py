"""CURVE keys for publishing over TCP, in ZeroMQ's own certificate files: `curve/server.key*`, `curve/clients/`."""

import os
import re
import struct
from pathlib import Path

import zmq
from zmq.utils import z85

from eegauthd.errors import Refusal
from eegauthd.recognition.enrolment import valid_name
from eegauthd.storage import files

_MAX_BYTES = 1 << 16  # No more than this is read of a certificate.
_KEY_BYTES, _KEY_CHARS = 32, 40  # a Curve25519 key, and its length in ZeroMQ's Z85 encoding


def _is_key(text: str) -> bool:
    """Return whether the text is a well-formed key in Z85."""
    try:
        return len(text) == _KEY_CHARS and len(z85.decode(text)) == _KEY_BYTES
    except (KeyError, ValueError, struct.error):
        return False


def _keys_in(path: Path) -> dict[str, str]:
    """Return the well-formed keys of a certificate, under `public` and `secret`.

    Only a regular file is read, since reading a FIFO would never end.
    """
    if not path.is_file():
        return {}
    with path.open("rb") as file:
        text = file.read(_MAX_BYTES).decode("ascii", "replace")
    found = re.findall(r"""^\s*(public|secret)-key\s*=\s*["']?([^"'\s]+)""", text, re.M)
    return {kind: key for kind, key in found if _is_key(key)}


def _certificate(public: str, secret: str | None = None) -> bytes:
    lines = ["curve", f'    public-key = "{public}"']
    if secret:
        lines.append(f'    secret-key = "{secret}"')
    return "\n".join([*lines, ""]).encode()


def _folder(state_dir: Path) -> Path:
    files.make_state_dir(state_dir)
    files.make_private_dir(state_dir / "curve")
    files.make_private_dir(state_dir / "curve" / "clients")
    return state_dir / "curve"


def server_keys(state_dir: Path) -> tuple[str, str]:
    """Return the daemon's public and secret key in Z85. They are made and stored on first use."""
    with files.explained(f"use the keys in {state_dir}"), files.locked(_folder(state_dir) / ".lock"):
        path = state_dir / "curve" / "server.key_secret"
        if not path.exists():
            files.write_atomically(path, _certificate(*(key.decode() for key in zmq.curve_keypair())))
        keys = _keys_in(path)
    if "secret" not in keys or keys.get("public") != zmq.curve_public(keys["secret"].encode()).decode():
        raise Refusal(f"{path} is damaged", "restore it, or delete it and give subscribers the new server key")
    return keys["public"], keys["secret"]


def listed_clients(state_dir: Path) -> dict[str, str | None]:
    """Return the public key of each allowed subscriber, by name.

    A damaged key is None. It admits nobody, but still shows that keys are in use.
    """
    folder = state_dir / "curve" / "clients"
    with files.explained(f"list {folder}"):
        paths = sorted(folder.iterdir()) if folder.exists() else []
    clients: dict[str, str | None] = {}
    for path in paths:
        if path.suffix == ".key":
            try:
                clients[path.stem] = _keys_in(path).get("public")
            except OSError:
                clients[path.stem] = None
    return clients


def allow_client(state_dir: Path, name: str, public: str) -> None:
    """Let the holder of a public key subscribe, by storing the key under `name` in place of any earlier one."""
    if not _is_key(public):
        raise Refusal(f"{public[:50]!r} is not a CURVE public key", "give its 40 characters of Z85")
    with files.explained(f"write to {state_dir}"):
        files.write_atomically(_folder(state_dir) / "clients" / f"{valid_name(name)}.key", _certificate(public))


def new_client(state_dir: Path, name: str, path: Path) -> str:
    """Make and allow a key pair for a subscriber, and return its public key.

    The pair is written to the new file `path`, together with the server's public key.
    """
    valid_name(name)
    public, secret = (key.decode() for key in zmq.curve_keypair())
    server_public, _ = server_keys(state_dir)
    content = f'metadata\n    server = "{server_public}"\n'.encode() + _certificate(public, secret)
    if path.exists():
        raise Refusal(f"{path} already exists", "choose another --out")
    with (
        files.explained(f"write {path}"),
        os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file,
    ):
        file.write(content)
    allow_client(state_dir, name, public)
    return public


def revoke_client(state_dir: Path, name: str) -> None:
    """Delete a subscriber's key from those that are allowed. An unknown name is refused."""
    if name not in listed_clients(state_dir):
        raise Refusal(f"no client key is named {name!r}", "`eegauthd keys` lists them")
    with files.explained(f"write to {state_dir}"):
        (state_dir / "curve" / "clients" / f"{name}.key").unlink()
