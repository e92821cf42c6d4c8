import re

import landloom
from landloom.cli import manual
from tests.support import ROOT


def test_the_settings_page_is_that_of_the_schema():
    assert (ROOT / "docs/settings.md").read_text() == manual.page(), "run `make docs`"


def test_every_link_leads_somewhere():
    for page in (ROOT / "README.md", *ROOT.glob("docs/**/*.md")):
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_the_public_names_are_listed_and_exist():
    listed = (ROOT / "docs/api.md").read_text()
    assert [name for name in landloom.__all__ if f"`{name}" not in listed or not getattr(landloom, name)] == []


def test_the_architecture_page_names_files_that_exist():
    named = re.findall(r"`((?:landloom|flows|tasks|infra|tests)/[\w/.]+)`", (ROOT / "docs/architecture.md").read_text())
    assert len(named) > 30
    assert [name for name in named if not (ROOT / name).exists()] == []
