"""What has been released may only grow."""

import public_surface

PINNED = set(public_surface.PINNED.read_text("utf-8").splitlines())


def test_nothing_that_was_offered_is_gone_or_changed():
    assert sorted(PINNED - public_surface.surface()) == []


def test_all_that_is_offered_is_pinned():
    assert sorted(public_surface.surface() - PINNED) == [], "run python scripts/public_surface.py"
