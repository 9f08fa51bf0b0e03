"""The screens around a block, in large type. A paradigm's stage adds its own stimuli."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Protocol

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPainter

from somatwin.core.events import Phase, Trial
from somatwin.core.session.messages import Screen, Show
from somatwin.core.task.settings import Choices
from somatwin.core.task.task import Cue
from somatwin.core.units import NS_PER_S
from somatwin.view.sound import Sound

WHITE, DIM, MARK = QColor("#F5F5F5"), QColor("#4A4A4A"), QColor("#F0E442")
_FEEDBACK_COLOURS = {Screen.RIGHT: QColor("#4CD9A0"), Screen.WRONG: QColor("#FF9A5C")}
_CENTRED = Qt.AlignmentFlag.AlignCenter.value | Qt.TextFlag.TextWordWrap.value
# The cue for the next stretch may come this late without a break in the flicker.
STRETCH_GRACE_MS = 100


class Scene(Protocol):
    """What the session has shown and decided so far."""

    show: Show
    show_began_ns: int
    now_ns: int
    phase: Phase
    choices: Choices
    trials: list[Trial]
    leaning: Sequence[float] | None


class Stage:
    """For stimuli that are felt or heard. `area` is the whole screen.

    A paradigm's `view` module makes its own with `stage(scenario, refresh_hz)`, which raises
    `InputError` if the screen cannot show the scenario.
    """

    moves = False
    """Whether it is drawn anew for each of the screen's frames."""
    spells = False
    """Whether the feedback shows the letter that was chosen."""

    def __init__(self, sounds: Sequence[Sound] = ()) -> None:
        self.sounds = sounds
        """What to play for each stimulus code, if anything."""

    def present(self, cue: Cue) -> None:
        """Begin to show a stimulus, from the next frame on."""

    def next_frame(self) -> None:
        """The frame that was drawn last is on the screen."""

    def reset(self) -> None:
        """The screen changes, which ends any stimulus."""

    def paint(self, painter: QPainter, area: QRectF, text: str, scene: Scene | None) -> None:
        """`text` is what the participant is to read on this screen."""
        screen = scene.show.screen if scene else Screen.WAIT
        if scene and screen is Screen.COUNTDOWN:
            self.paint_countdown(painter, area, text, scene)
        elif scene and screen is Screen.FIXATION:
            self.paint_block(painter, area, text, scene)
        elif scene and screen is Screen.COUNT_UP:
            if not self.moves:
                write(painter, band(area, 0.3, 0.7), str(count_of(scene)))
        elif not (self.moves and screen is Screen.PROMPT):  # there, it lasts no time
            colour = _FEEDBACK_COLOURS.get(screen, WHITE)
            write(painter, band(area, 0.3, 0.7), text, colour, 0.45)
            if scene and self.spells and screen in _FEEDBACK_COLOURS:
                chosen = scene.choices.options[scene.trials[-1].choice or 0]
                write(painter, band(area, 0.08, 0.35), chosen)

    def paint_countdown(self, painter: QPainter, area: QRectF, task: str, scene: Scene) -> None:
        write(painter, band(area, 0.08, 0.45), task, share=0.32)
        write(painter, band(area, 0.5, 0.9), str(count_of(scene)))

    def paint_block(self, painter: QPainter, area: QRectF, task: str, scene: Scene) -> None:
        paint_cross(painter, area)


def paint_cross(painter: QPainter, area: QRectF) -> None:
    length, width = area.height() / 5, area.height() / 60
    for size in ((length, width), (width, length)):
        bar = QRectF(0, 0, *size)
        bar.moveCenter(area.center())
        painter.fillRect(bar, WHITE)


def count_of(scene: Scene) -> int:
    """The seconds that are left of a countdown, or that have begun of a count up."""
    show = scene.show
    if show.screen is Screen.COUNTDOWN and show.until_ns is not None:
        return max(1, math.ceil((show.until_ns - scene.now_ns) / NS_PER_S))
    if show.screen is Screen.COUNT_UP:
        return max(1, math.ceil((scene.now_ns - scene.show_began_ns) / NS_PER_S))
    return 0


def band(area: QRectF, top: float, bottom: float) -> QRectF:
    """Between these shares of the height, with a margin at both sides."""
    width, height = area.width(), area.height()
    return QRectF(0.04 * width, top * height, 0.92 * width, (bottom - top) * height)


def write(
    painter: QPainter, box: QRectF, text: str, colour: QColor = WHITE, share: float = 0.8
) -> None:
    """Centred, with letters of this share of the box's height, or smaller until they fit."""
    font, size_px = painter.font(), share * box.height()
    while True:
        font.setPixelSize(max(1, round(size_px)))
        painter.setFont(font)
        needed = painter.boundingRect(box, _CENTRED, text)
        if size_px < 6 or (needed.width() <= box.width() and needed.height() <= box.height()):
            break
        size_px *= 0.9
    painter.setPen(colour)
    painter.drawText(box, _CENTRED, text)


class FramedStage(Stage):
    """Counts a stimulus's length in frames, since a screen can show nothing in between."""

    moves = True
    _GRACE_MS = 0

    def __init__(self, refresh_hz: float) -> None:
        super().__init__()
        self._refresh_hz = refresh_hz
        self._code = self._frames_left = self._frames_shown = 0

    def present(self, cue: Cue) -> None:
        self._code = cue.code
        duration_ms = cue.duration_ms + self._GRACE_MS
        self._frames_left = max(1, round(duration_ms * self._refresh_hz / 1000))

    def next_frame(self) -> None:
        if self._frames_left:
            self._frames_left -= 1
            self._frames_shown += 1

    def reset(self) -> None:
        self._frames_left = self._frames_shown = 0


class NamingStage(FramedStage):
    """The default for cues: each one's name in the middle, and a ring for a standard."""

    def paint_block(self, painter: QPainter, area: QRectF, task: str, scene: Scene) -> None:
        if self._frames_left:
            name = scene.choices.stimuli[self._code] if scene.choices.covers[self._code] else "o"
            write(painter, band(area, 0.3, 0.7), name)


class GazeStage(FramedStage, ABC):
    """All options are in view, and during the countdown the one to look at is marked."""

    def paint_countdown(self, painter: QPainter, area: QRectF, task: str, scene: Scene) -> None:
        write(painter, band(area, 0.01, 0.15), task, share=0.6)
        self.paint_options(painter, band(area, 0.16, 0.98), scene, scene.show.target)

    def paint_block(self, painter: QPainter, area: QRectF, task: str, scene: Scene) -> None:
        self.paint_options(painter, band(area, 0.16, 0.98), scene, None)

    @abstractmethod
    def paint_options(
        self, painter: QPainter, area: QRectF, scene: Scene, marked: int | None
    ) -> None: ...


def grid_cells(area: QRectF, count: int, width: int) -> list[QRectF]:
    """Row by row. A last row that is short is centred."""
    rows = -(-count // width)
    height = area.height() / rows
    step = min(area.width() / width, 1.5 * height)
    cells = []
    for row in range(rows):
        own = min(width, count - row * width)
        left, top = area.center().x() - own * step / 2, area.top() + row * height
        cells += [QRectF(left + place * step, top, step, height) for place in range(own)]
    return cells
