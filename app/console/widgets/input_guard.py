"""What holds for the mouse and the keyboard everywhere: STOP always works, and the wheel never."""

from collections.abc import Callable

from PySide6.QtCore import QCoreApplication, QEvent, QObject, Qt
from PySide6.QtGui import QKeyEvent, QPointerEvent
from PySide6.QtWidgets import QAbstractSpinBox, QComboBox, QWidget

_Type = QEvent.Type
_PRESSES = (_Type.MouseButtonPress, _Type.MouseButtonDblClick, _Type.TouchBegin)
_KEYS = (_Type.KeyPress, _Type.ShortcutOverride)
_WATCHED = frozenset((*_PRESSES, *_KEYS, _Type.Wheel, _Type.WindowBlocked))


class InputGuard(QObject):
    """Sees each event before an open list, a menu or a text field can keep it to itself."""

    def __init__(self, stop_button: QWidget, stop: Callable[[], None]) -> None:
        super().__init__(stop_button)
        self._button, self._stop = stop_button, stop
        application = QCoreApplication.instance()
        assert application is not None
        self._application = application
        application.installEventFilter(self)

    def remove(self) -> None:
        self._application.removeEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if (kind := event.type()) not in _WATCHED:
            return False
        if kind is _Type.Wheel:
            # An open list is a widget of its own, and still scrolls.
            return isinstance(watched, QComboBox | QAbstractSpinBox)
        if self._means_stop(watched, event):
            self._stop()
        return False

    def _means_stop(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QKeyEvent):
            return event.key() == Qt.Key.Key_Escape
        if isinstance(event, QPointerEvent):
            places = (point.globalPosition().toPoint() for point in event.points())
            button = self._button
            return any(button.rect().contains(button.mapFromGlobal(place)) for place in places)
        # Under a modal dialog no click reaches STOP, so the dialog itself counts as one.
        return watched is self._button.window()
