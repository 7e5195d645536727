"""Packages `eegauthd/client/` under the name `eegauthd_client`, so that its source exists once."""

from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PACKAGE = "eegauthd_client"


class ClientSource(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        """In a checkout, the source lies in the main package. An sdist already holds it where hatchling looks."""
        if not Path(self.root, "PKG-INFO").exists():
            source = Path(self.root).parent / "eegauthd" / "client"
            build_data["force_include"][str(source)] = PACKAGE
