"""Opening the console."""

import sys
from pathlib import Path
from types import TracebackType

from PySide6.QtCore import QTimer
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

from somatwin.config.loading import load_scenario
from somatwin.config.rig import rig_as_written
from somatwin.console import notices
from somatwin.console.state import ConsoleState
from somatwin.console.window import ConsoleWindow
from somatwin.drivers.realtime.process import stop_requests


def application() -> QApplication:
    """With one look on every system, also on one that is set to dark colours."""
    running = QApplication.instance()
    app = running if isinstance(running, QApplication) else QApplication(["somatwin"])
    app.setStyle("Fusion")
    app.setPalette(QPalette(QColor("#F6F7F9")))
    return app


def check_arguments(scenario: str, rig: str | None) -> None:
    load_scenario(scenario)
    if rig is not None:
        rig_as_written(rig)


def run_console(scenario: str, rig: str | None, root: Path) -> None:
    """Returns when the window has been closed."""
    app, state = application(), ConsoleState()

    def stop_on_bug(
        kind: type[BaseException], error: BaseException, trace: TracebackType | None
    ) -> None:
        """Qt would carry on, and a window that shows the wrong thing is worse than none."""
        state.stop()
        state.notice = notices.problem(f"The console failed, and stopped the run: {error!r}")
        sys.__excepthook__(kind, error, trace)

    sys.excepthook = stop_on_bug
    try:
        window = ConsoleWindow(state, scenario, rig, root)
        window.showMaximized()
        with stop_requests() as signalled:
            timer = QTimer(window)
            timer.timeout.connect(lambda: window.close_when_safe() if signalled() else None)
            timer.start(100)
            app.exec()
    finally:
        sys.excepthook = sys.__excepthook__
        state.close()
        if state.notice.tone == "danger":
            print(f"warning: {state.notice.text}", file=sys.stderr)
