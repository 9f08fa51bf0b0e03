"""The process that a `ServedTwin` starts. It ends when its parent does."""

import sys
import threading

from somatwin.core.errors import SomatwinError
from somatwin.drivers.child import Parent
from somatwin.outside.serving import serve_here

_GRACE_S = 30


def main() -> None:
    asked = threading.Event()
    parent = Parent(lambda _: asked.set(), _GRACE_S)
    try:
        result = serve_here(
            parent.job,
            stop_wanted=lambda: asked.is_set() or parent.gone.is_set(),
            report=lambda text: print(f"warning: {text}", file=sys.stderr),
            on_ready=parent.send,
        )
        parent.send(result)
    except SomatwinError as error:
        parent.send(error)


if __name__ == "__main__":
    main()
