"""What has been released may only grow."""

import runpy
from pathlib import Path

SCRIPT = runpy.run_path(str(Path(__file__).parents[1] / "scripts" / "public_surface.py"))
PINNED = set(SCRIPT["PINNED"].read_text("utf-8").splitlines())


def test_nothing_that_was_offered_is_gone_or_changed():
    assert sorted(PINNED - SCRIPT["surface"]()) == []


def test_all_that_is_offered_is_pinned():
    assert sorted(SCRIPT["surface"]() - PINNED) == [], "run python scripts/public_surface.py"
