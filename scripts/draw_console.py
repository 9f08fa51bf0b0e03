"""Take the console's screenshots for docs/console.md, in a rehearsal that nobody watches.

python scripts/draw_console.py [tactile] [others]
"""

import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import chdir
from pathlib import Path
from time import monotonic

os.environ["QT_QPA_PLATFORM"] = "offscreen"

from PIL import Image
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QPushButton, QWidget

from somatwin.console.launch import application
from somatwin.console.participant.texts import load_texts
from somatwin.console.state import ConsoleState
from somatwin.console.widgets.plots import ONE_EPOCH
from somatwin.console.window import ConsoleWindow
from somatwin.core.events import Phase
from somatwin.core.session.messages import Screen
from somatwin.core.task.amplitudes import Move

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"
SIZE = (1366, 768)


class Rehearsal:
    def __init__(self, scenario: str, rig: str | None = None) -> None:
        self.state = ConsoleState(patience_s=600)
        self.window = ConsoleWindow(self.state, scenario, rig, Path("somatwin"))
        self.window.resize(*SIZE)
        self.window.show()
        self.window.set_up.devices.participant.setText("P-07")

    def until(self, condition: Callable[[], object]) -> None:
        give_up_s = monotonic() + 120
        while not condition():
            if monotonic() > give_up_s or (
                self.state.job is None and "fail" in self.state.notice.text
            ):
                sys.exit(f"it did not happen: {self.state.notice.text}")
            QTest.qWait(2)

    def until_screen(self, screen: Screen) -> None:
        self.until(lambda: self.state.run and self.state.run.show.screen is screen)

    def press(self, button: QPushButton) -> None:
        self.until(lambda: self.window.refresh() or button.isEnabled())
        button.click()

    def speed(self, factor: float) -> None:
        self.state.set_speed(factor)

    def start(self, page: QWidget, factor: float) -> None:
        self.window.tabs.setCurrentWidget(page)
        self.speed(factor)
        self.window.top_bar.arm.click()
        self.press(page.controls.start)
        self.window.participant.resize(*SIZE)

    def shoot(self, name: str) -> None:
        QTest.qWait(60)
        self.window.refresh()
        save(self.window, f"console-{name}")

    def shoot_participant(self, name: str) -> None:
        save(self.window.participant, f"participant-{name}", colours=16)

    def close(self) -> None:
        self.window.close_when_safe()
        self.until(self.window.isHidden)
        self.state.close()


def save(widget: QWidget, name: str, colours: int = 256) -> None:
    assert widget.size().toTuple() == SIZE, f"{name} needs {widget.size().toTuple()}"
    path = IMAGES / f"{name}.png"
    widget.grab().save(str(path))
    small = Image.open(path).convert("RGB").quantize(colours, Image.Quantize.MAXCOVERAGE, kmeans=1)
    small.save(path, optimize=True)


def set_up() -> None:
    """On the emulated rig, which has impedances."""
    it = Rehearsal("tactile-online", "emulated")
    it.press(it.window.set_up.connection)
    it.until(lambda: it.state.searching)
    it.press(it.window.top_bar.arm)
    dorsal, volar = it.window.set_up.amplitudes.sites
    up = [Move.PULSE, Move.RAISE]
    for site, moves in ((dorsal, [*up * 4, Move.PULSE, Move.TWITCH, Move.PULSE]), (volar, up * 2)):
        for move in moves:
            it.press(site.buttons[move])
            QTest.qWait(200)
    it.press(volar.buttons[Move.PULSE])
    QTest.qWait(2000)
    it.shoot("set-up")
    it.close()


def calibration(it: Rehearsal) -> None:
    page, participant = it.window.acquisition, it.window.participant
    it.start(page, 4)
    it.until_screen(Screen.COUNTDOWN)
    it.shoot_participant("countdown")
    participant.texts = load_texts("sr")
    it.shoot_participant("serbian")
    participant.texts = load_texts("en")
    it.until_screen(Screen.FIXATION)
    it.shoot_participant("cross")
    it.until_screen(Screen.PROMPT)
    it.shoot_participant("prompt")
    it.speed(30)
    for number, slip in enumerate((0, 0, -1, 0, 2, 0, 0)):
        it.until(lambda: len(it.state.run.blocks) > number)  # noqa: B023
        page.count.setValue(it.state.run.blocks[number].target_stimuli + slip)
        it.press(page.note)
    it.until_screen(Screen.FIXATION)
    it.speed(1)
    QTest.qWait(5500)
    it.shoot("acquisition")
    page.traces.mode.setCurrentText(ONE_EPOCH)
    it.window.close()
    it.shoot("closing")
    it.press(it.window.keep_running)
    it.speed(200)
    it.until(lambda: it.state.job is None)


def tactile() -> None:
    set_up()
    it = Rehearsal("tactile-online")
    calibration(it)
    it.window.tabs.setCurrentWidget(it.window.training)
    it.press(it.window.training.train)
    it.until(lambda: it.state.trained)
    it.shoot("training")
    it.start(it.window.online, 20)
    it.until_screen(Screen.RIGHT)
    it.shoot_participant("feedback")
    it.speed(60)
    it.until(lambda: len(it.state.run.trials) >= 12)
    it.until_screen(Screen.COUNTDOWN)
    it.speed(1)
    it.until(lambda: 11 <= it.state.run.clean.total() < 20)
    it.shoot("online")
    it.speed(200)
    it.until(lambda: it.state.result)
    it.shoot("result")
    it.close()


def others() -> None:
    for scenario, name, is_ready in (
        ("matrix-speller", "matrix", lambda it: it.state.run.settled.total() > 2),
        ("ssvep", "flicker", lambda it: sum(it.window.participant.stage.lit) == 3),
        ("motor-imagery", "imagery", lambda it: it.state.run.clean.total() >= 6),
    ):
        it = Rehearsal(scenario)
        it.start(it.window.online, 200 if name == "imagery" else 1)
        if name == "imagery":
            it.until(lambda: it.state.run and it.state.run.phase is Phase.TEST)  # noqa: B023
            it.speed(1)
            it.until_screen(Screen.COUNTDOWN)
        it.until_screen(Screen.FIXATION)
        it.until(lambda: is_ready(it))  # noqa: B023
        it.shoot_participant(name)
        it.close()


if __name__ == "__main__":
    app = application()
    IMAGES.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        for part in sys.argv[1:] or ("tactile", "others"):
            {"tactile": tactile, "others": others}[part]()
