"""The manual, and the tools that CI does not run, keep up with the code."""

import re

import pytest

from eegauthd.decision.states import Reason
from eegauthd.decision.wording import REASONS
from tests.support.daemon import ROOT
from tools.break_guards import BREAKAGES

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("*/README.md")])


def anchors(page):
    headings = re.findall(r"^#+ (.+)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", ["troubleshooting.md", "protocol.md"])
def test_every_reason_is_explained(page):
    text = (ROOT / "docs" / page).read_text()
    assert [reason for reason in Reason if f"| `{reason}` |" not in text] == []


def test_every_reason_has_a_cause_and_a_remedy():
    assert set(REASONS) == set(Reason)


def test_every_link_leads_somewhere():
    broken = []
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append((page.name, file, anchor))
    assert broken == []


def test_each_way_of_breaking_a_guard_still_applies():
    stale = [name for name, way in BREAKAGES.items() if (ROOT / way["file"]).read_text().count(way["whole"]) != 1]
    assert stale == []
