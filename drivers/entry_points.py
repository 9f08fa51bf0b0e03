"""What other packages have installed for somatwin."""

from difflib import get_close_matches
from importlib.metadata import entry_points
from typing import Any

from somatwin.core.errors import InputError


def installed(group: str) -> list[str]:
    return sorted(entry_points(group=group).names)


def load_installed(group: str, name: object, asked_at: str) -> Any:
    """Only the one that is asked for is imported, so a broken one harms no other."""
    found = {entry.value: entry for entry in entry_points(group=group, name=str(name))}
    if not found:
        close = get_close_matches(str(name).lower(), installed(group), n=1)
        raise InputError(
            f"{asked_at} is {'missing' if name is None else repr(name)}, but must be one of "
            f"those installed as {group}: {', '.join(installed(group)) or 'there is none'}."
            f"{f' Did you mean {close[0]}?' if close else ''}"
        )
    if len(found) > 1:
        raise InputError(
            f"{asked_at}: {' and '.join(found)} are both installed as {name}. Uninstall one."
        )
    [entry] = found.values()
    try:
        return entry.load()
    except Exception as error:
        raise InputError(f"{asked_at}: {entry.value} cannot be loaded: {error!r}") from error
