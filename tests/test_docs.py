"""The manual's links lead somewhere, and its lists are complete."""

import re

import pytest

from hoverlink.navigator import reasons
from tests.support import ROOT

PAGES = [ROOT / "README.md", ROOT / "protocol" / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in readme] == []


def test_the_architecture_names_all_that_is_at_the_top():
    page = (ROOT / "docs" / "architecture.md").read_text()
    names = [path.name for path in (ROOT / "daemon" / "hoverlink").iterdir()]
    assert [name for name in names if f"`{name}" not in page] in ([], ["__pycache__"])


def test_every_reason_is_explained():
    page = (ROOT / "docs" / "control.md").read_text()
    for name, text in vars(reasons).items():
        assert not (name.isupper() and isinstance(text, str)) or f"`{text}`" in page, text
