"""What import-linter cannot see: a paradigm's name in a string, or a site's in any word."""

import ast
import re
from pathlib import Path

import pytest

from somatwin.config.paradigm import paradigm_names

ROOT = Path(__file__).parents[1]
GENERIC = [
    path
    for folder in ("app", "core", "drivers", "sim")
    for path in (ROOT / folder).rglob("*")
    if path.suffix in (".py", ".html", ".yaml")
]


def names_a_paradigm(source):
    """As a value of its own, or as the start of a scenario's name."""
    texts = (node.value for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Constant))
    return any(re.fullmatch(f"({'|'.join(paradigm_names())})(-\\w+)*", str(one)) for one in texts)


def names_a_site(source):
    return re.search("dorsal|volar", source, re.IGNORECASE)


@pytest.mark.parametrize(
    ("offends", "suffixes", "allowed"),
    [
        (names_a_paradigm, (".py",), {"app/config/legacy.py"}),
        (names_a_site, (".py", ".html", ".yaml"), {"drivers/recordings/tactile_mat.py"}),
    ],
)
def test_generic_code_knows_no_paradigm_but_to_open_old_files(offends, suffixes, allowed):
    files = (path for path in GENERIC if path.suffix in suffixes)
    found = {p.relative_to(ROOT).as_posix() for p in files if offends(p.read_text("utf-8"))}
    assert found == allowed
