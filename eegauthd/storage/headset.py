"""The headset of the last live enrolment, so that a later command need not be told it again.

`headset.json` in the state folder is, in format 1, `{"format": 1, "source": {...}}`. The source has the keys of a
`[[sources]]` table, without the name.
"""

import json
import logging
from pathlib import Path
from typing import Any

from eegauthd.config import SourceConfig
from eegauthd.errors import Refusal
from eegauthd.storage import files

log = logging.getLogger(__name__)

FILE = "headset.json"
FORMAT = 1
_CHOOSES_A_STREAM = {"lsl", "host", "source_id"}
_REMEDY = "delete it, or give the headset with options such as --device"


def remember(state_dir: Path, source: SourceConfig) -> bool:
    """Whether the source is now remembered.

    A simulation or a playback is no headset, and changes nothing. An LSL stream that describes itself is found without
    help, perhaps under another name tomorrow, so it only makes an earlier headset forgotten.
    """
    if source.simulate or source.playback:
        return False
    settings = _settings_of(source)
    if source.device and source.device.lower().endswith(".toml"):
        settings["device"] = str(Path(source.device).absolute())
    with files.explained(f"remember the headset in {state_dir}"):
        if settings.keys() <= _CHOOSES_A_STREAM:
            files.erase(state_dir / FILE)
            return False
        content = json.dumps({"format": FORMAT, "source": settings}, indent=2)
        files.write_atomically(state_dir / FILE, f"{content}\n".encode())
    return True


def recall(state_dir: Path) -> dict[str, Any]:
    """The keys of a source; none if no headset is remembered."""
    path = state_dir / FILE
    with files.explained(f"read {path}"):
        if not path.exists():
            return {}
        content = path.read_bytes()
    try:
        stored = json.loads(content)
        if stored["format"] > FORMAT:
            raise Refusal(f"{path} has format {stored['format']}, from a later release", _REMEDY)
        source = SourceConfig.model_validate(stored["source"])
    except (ValueError, LookupError, TypeError, RecursionError) as error:
        raise Refusal(f"{path} is damaged", _REMEDY) from error
    try:
        source.hints.check()
    except Refusal as refusal:
        raise Refusal(f"the headset in {path} cannot be used: {refusal.cause}", _REMEDY) from refusal
    settings = _settings_of(source)
    log.info("using the headset in %s: %s", path, ", ".join(f"{key} {value}" for key, value in settings.items()))
    return settings


def _settings_of(source: SourceConfig) -> dict[str, Any]:
    return source.model_dump(mode="json", exclude_none=True, exclude={"name"})
