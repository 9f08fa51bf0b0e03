"""The cross, the arrow and the ball of the Graz protocol."""

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QPainter

from somatwin.core.events import Phase
from somatwin.paradigms.motor_imagery.settings import ImageryStudy
from somatwin.view.stage import (
    DIM,
    MARK,
    STRETCH_GRACE_MS,
    WHITE,
    FramedStage,
    Scene,
    band,
    paint_cross,
    write,
)


class ImageryStage(FramedStage):
    """As in Graz: a cross, then an arrow for the hand, then a ball that follows the decoder."""

    _GRACE_MS = STRETCH_GRACE_MS

    def __init__(self, ball_from_s: float, refresh_hz: float) -> None:
        super().__init__(refresh_hz)
        self._ball_from_frame = round(ball_from_s * refresh_hz)

    def paint_countdown(self, painter: QPainter, area: QRectF, task: str, scene: Scene) -> None:
        paint_cross(painter, area)

    def paint_block(self, painter: QPainter, area: QRectF, task: str, scene: Scene) -> None:
        if not (self._frames_shown or self._frames_left):
            paint_cross(painter, area)
            return
        write(painter, band(area, 0.05, 0.2), task, share=0.6)
        centre, unit, way = area.center(), area.height() / 10, 1 if scene.show.target else -1
        corners = ((-way * unit, -unit), (way * unit, 0), (-way * unit, unit))
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(MARK)
        painter.drawPolygon([centre + QPointF(x, y) for x, y in corners])
        if scene.phase is Phase.TEST and self._frames_shown >= self._ball_from_frame:
            reach, track_y = 0.4 * area.width(), centre.y() + 2.5 * unit
            left, right = scene.leaning or (0.5, 0.5)
            painter.fillRect(QRectF(centre.x() - reach, track_y - 2, 2 * reach, 4), DIM)
            painter.setBrush(WHITE)
            ball = QPointF(centre.x() + (right - left) * reach, track_y)
            painter.drawEllipse(ball, unit / 2, unit / 2)


def stage(study: ImageryStudy, refresh_hz: float) -> ImageryStage:
    return ImageryStage(study.protocol.read_from_s, refresh_hz)
