"""The docs point only at what exists."""

import re

import pytest

from tests.support.installation import ROOT

PAGES = [ROOT / "README.md", ROOT / "SECURITY.md", *sorted((ROOT / "docs").glob("*.md"))]
ASVS = [line.split(" | ") for line in (ROOT / "docs" / "asvs.md").read_text().splitlines() if re.match(r"\| \d", line)]


def anchors_in(page):
    headings = re.findall(r"^#+ (.+)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors_in(target), (path, anchor)


def test_each_requirement_that_is_met_names_its_test_or_its_page():
    assert len(ASVS) == 152
    for number, _level, _about, standard, strict, shown in ASVS:
        assert {standard, strict} <= {"met", "not met", "n/a"}, number
        tests = re.findall(r"`(tests/\S+\.py)::(\w+)`", shown)
        assert "met" not in (standard, strict) or tests or "](" in shown, number
        assert [name for path, name in tests if f"def {name}(" not in (ROOT / path).read_text()] == [], number
