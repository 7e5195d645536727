"""The five published methods. Each module has `deployed`, the paper's main network, and `experiments`."""

import importlib
from types import ModuleType

from eegauthd.errors import Refusal

NAMES = ("wang", "li", "gomez-tapia", "svetlakov", "wilaiprasitporn")


def method(name: str) -> ModuleType:
    if name not in NAMES:
        raise Refusal(f"no method is named {name!r}", f"use one of {', '.join(NAMES)}")
    return importlib.import_module(f"{__name__}.{name.replace('-', '_')}")
