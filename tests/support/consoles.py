"""A console without a display, and an operator who works it with the mouse."""

import json
import os
import time

os.environ["QT_QPA_PLATFORM"] = "offscreen"

from PySide6.QtCore import QEventLoop, Qt, QTimer
from PySide6.QtTest import QTest

from somatwin import load_scenario
from somatwin.console.launch import application
from somatwin.console.state import ConsoleState
from somatwin.console.window import ConsoleWindow

# A loaded machine must not pass for a frozen window.
ENDLESS_PATIENCE_S = 3600


class Operator:
    def __init__(self, root, scenario="tactile-online", rig=None, patience_s=ENDLESS_PATIENCE_S):
        application()
        self.root = root
        self.state = ConsoleState(patience_s)
        self.window = ConsoleWindow(self.state, str(scenario), rig and str(rig), root)
        self.window.resize(1366, 768)
        self.window.show()

    def until(self, condition, patience_s=120):
        give_up_s = time.monotonic() + patience_s
        while not (outcome := condition()):
            assert time.monotonic() < give_up_s, f"it did not happen: {self.state.notice}"
            self.let_the_window_work()
        return outcome

    def let_the_window_work(self):
        """Unlike `QTest.qWait`, this lets other threads run."""
        loop = QEventLoop()
        QTimer.singleShot(10, loop.quit)
        loop.exec()

    def can_press(self, button):
        self.window.refresh()
        return button.isEnabled() and button.isVisible()

    def press(self, button):
        self.until(lambda: self.can_press(button))
        QTest.mouseClick(button, Qt.MouseButton.LeftButton)

    def type_id(self, text):
        line = self.window.set_up.devices.participant
        line.clear()
        QTest.keyClicks(line, text)

    def go_to(self, page):
        self.window.tabs.setCurrentWidget(page)
        return page

    def start(self, page):
        self.go_to(page)
        if self.state.has_pulses:
            self.press(self.window.top_bar.arm)
        self.press(page.controls.start)

    def until_idle(self):
        self.until(lambda: self.state.job is None)
        self.window.refresh()

    def close(self):
        self.state.stop()
        self.until_idle()
        self.window.close()
        self.state.close()


def scenario_file(folder, overrides, base="tactile-online"):
    path = folder / "short.yaml"
    path.write_text(load_scenario(base, overrides).to_yaml(), encoding="utf-8")
    return path


def json_lines(path):
    return [json.loads(line) for line in path.read_text(encoding="utf-8").splitlines()]


def pulses_in(frames):
    return sum(bool(frame.outputs) for frame in frames)


def stimulate(operator, frames):
    """Start a run, wait for its first pulses on the wire, and give its folder."""
    frames.clear()
    operator.start(operator.window.acquisition)
    operator.until(lambda: pulses_in(frames) >= 3 and operator.state.run)
    return operator.state.run.run.folder
