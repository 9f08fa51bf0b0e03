"""What is in view on every page: what is connected, the speed, Arm and STOP."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from somatwin.console.state import ConsoleState
from somatwin.console.widgets.parts import button, choice, label, row, set_role

SPEEDS = (1, 5, 20, 60)


class TopBar(QWidget):
    def __init__(self, state: ConsoleState) -> None:
        super().__init__()
        self._state = state
        self.origin = label(role="plain", wrap=False)
        self.participant = label(role="large", wrap=False)
        self.speed = choice((f"{n} × speed" if n > 1 else "real time", n) for n in SPEEDS)
        self.speed.currentIndexChanged.connect(lambda: state.set_speed(self.speed.currentData()))
        self.arming = label(role="plain", wrap=False)
        # It keeps Arm still, and away from a hand that goes for STOP.
        self.arming.setFixedWidth(215)
        self.arming.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.arm = button("Arm", state.arm, "arm")
        self.stop = button("STOP (Esc)", state.stop, "stop")
        left = self.origin, self.participant
        self.setLayout(layout := row(*left, None, self.speed, self.arm, self.arming, self.stop))
        layout.setContentsMargins(9, 0, 9, 0)
        layout.setSpacing(12)

    def refresh(self) -> None:
        state, visit = self._state, self._state.visit
        self.origin.setText("Simulated" if state.simulated else "Real rig")
        set_role(self.origin, "plain" if state.simulated else "problem")
        self.participant.setText(visit.participant if visit else "")
        self.speed.setEnabled(visit is not None and visit.rig is None)
        unarmed = "Stopping…" if state.is_stopping else "Not armed"
        self.arming.setText("Armed: pulses can be given" if state.armed else unarmed)
        set_role(self.arming, "problem" if state.armed else "plain")
        self.arm.setEnabled(state.can_arm)
