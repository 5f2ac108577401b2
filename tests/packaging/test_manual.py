"""The manual as the Help buttons show it."""

import importlib.util
import re

import pytest

from scripts.qgis_profile import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
# By its path, since the folder's own imports need QGIS.
_spec = importlib.util.spec_from_file_location("markdown", ROOT / "algorithms" / "markdown.py")
markdown = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(markdown)


def test_a_list_may_follow_its_sentence_directly():
    html = markdown.page("# Title\n\nTwo departures:\n- one,\n  wrapped\n- two\n")
    assert re.search(
        r"<p>Two departures:\s*</p>\s*<ul><li>one,\s+wrapped\s*</li><li>two</li>", html
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_leads_to_a_file_and_a_heading(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text("utf-8")):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists(), target
        assert not anchor or f'id="{anchor}"' in markdown.page(path.read_text("utf-8")), target
