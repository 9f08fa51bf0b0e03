"""Each site's amplitude and the two ways down, in view on every page."""

from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from somatwin.console.state import ConsoleState
from somatwin.console.station.requests import SetUp, SiteMove
from somatwin.console.widgets.parts import button, label, row
from somatwin.core.paradigms.tactile.amplitudes import STEP_MA, Move
from somatwin.core.paradigms.tactile.montage import SITES

MOVE_TITLES = {
    Move.LOWER: f"− {STEP_MA} mA",
    Move.RAISE: f"+ {STEP_MA} mA",
    Move.PULSE: "Test pulse",
    Move.TWITCH: "Twitch or pain",
}
_LABEL_PX = 135


class SiteLowering(QWidget):
    def __init__(self, state: ConsoleState, code: int) -> None:
        super().__init__()
        self._state, self._name = state, SITES[code]
        self.amplitude = label(role="strong", wrap=False)
        self.amplitude.setFixedWidth(_LABEL_PX)  # the buttons must stay under the hand
        self.amplitude.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.lower_by_a_step, self.hurts = (
            button(MOVE_TITLES[move], partial(state.control, SiteMove(code, move)))
            for move in (Move.LOWER, Move.TWITCH)
        )
        self.setLayout(layout := row(self.amplitude, self.lower_by_a_step, self.hurts))
        layout.setContentsMargins(0, 0, 0, 0)

    def refresh(self) -> None:
        amplitudes, name = self._state.amplitudes, self._name
        now_ma = (self._state.amplitudes_ma or {}).get(name)
        self.amplitude.setText(name.capitalize() + ("" if now_ma is None else f" {now_ma:g} mA"))
        self.lower_by_a_step.setEnabled(now_ma is not None)
        self.hurts.setEnabled(amplitudes is not None and name in amplitudes.may_have_hurt)


class Lowering(QWidget):
    def __init__(self, state: ConsoleState) -> None:
        super().__init__()
        self._state = state
        self.sites = [SiteLowering(state, code) for code in range(len(SITES))]
        self.setLayout(layout := row(*self.sites))
        layout.setContentsMargins(0, 3, 9, 0)

    def refresh(self) -> None:
        state, amplitudes = self._state, self._state.amplitudes
        applies = amplitudes and (amplitudes.amplitudes_ma or amplitudes.may_have_hurt)
        searching = isinstance(state.job, SetUp) and state.is_running  # it has its own buttons
        self.setVisible(bool(applies) and not searching)
        for site in self.sites:
            site.refresh()
