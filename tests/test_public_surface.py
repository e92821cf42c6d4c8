"""A program written against a release must keep working, so lines are only ever added to `public_surface.txt`."""

from pathlib import Path

from tests.public_surface import surface

PINNED = set(Path(__file__).with_name("public_surface.txt").read_text().splitlines())


def test_nothing_public_is_lost():
    assert sorted(PINNED - set(surface())) == []


def test_nothing_becomes_public_unnoticed():
    assert sorted(set(surface()) - PINNED) == [], "add these to public_surface.txt, if they are meant to last"
