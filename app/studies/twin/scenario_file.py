"""Writing a twin's scenario, with its account at the top."""

import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from somatwin.config.layers import FORMAT_VERSION
from somatwin.config.paradigms.tactile import TactileScenario
from somatwin.config.scenario import as_yaml
from somatwin.config.validation import validate
from somatwin.config.yaml_reader import read_document
from somatwin.core.errors import InputError
from somatwin.drivers.atomic import check_writable, write_atomically

_BASE = "tactile-online"


def check_free(path: Path) -> None:
    if path.is_symlink() or path.exists():
        raise InputError(f"{path}: it exists, and is never overwritten. Give --out a new file.")
    check_writable(path)


def write_scenario(
    path: Path, values: Mapping[str, Any], account: Mapping[str, Mapping[str, str]]
) -> None:
    validate(TactileScenario, read_document(as_yaml(values), str(path)), str(path))
    lines = ["Written by `somatwin fit`."]
    for heading, entries in account.items():
        lines += ["", heading]
        for topic, text in entries.items():
            lines += textwrap.wrap(
                f"{topic}: {text}", 98, initial_indent="  ", subsequent_indent="    "
            )
    comment = "".join(f"# {line}".rstrip() + "\n" for line in lines)
    body = as_yaml({"format_version": FORMAT_VERSION, "extends": _BASE, **values})
    check_free(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, f"{comment}\n{body}")
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written: {error.strerror}. Give --out another place."
        ) from error
