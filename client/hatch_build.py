"""Packages `eegauthd/client/` under the name `eegauthd_client`, so that its source exists once."""

from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PACKAGE = "eegauthd_client"


class ClientSource(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        """An sdist carries the source with it. In a checkout, it lies in the main package."""
        in_sdist = Path(self.root, PACKAGE)
        in_checkout = Path(self.root).parent / "eegauthd" / "client"
        source = in_sdist if Path(self.root, "PKG-INFO").exists() else in_checkout
        build_data["force_include"][str(source)] = PACKAGE
