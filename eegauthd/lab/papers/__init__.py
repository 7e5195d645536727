"""The five published methods.

Each module has `deployed`, the design of the paper's main network; `experiments`; and `QUICK`, its limits on effort
under --quick.
"""

import importlib
from types import ModuleType

from eegauthd.errors import Refusal

NAMES = ("wang", "li", "gomez-tapia", "svetlakov", "wilaiprasitporn")


def method(name: str) -> ModuleType:
    """The module of a method, by its name in any case."""
    if name.lower() not in NAMES:
        raise Refusal(f"no method is named {name!r}", f"use one of {', '.join(NAMES)}")
    return importlib.import_module(f"{__name__}.{name.lower().replace('-', '_')}")
