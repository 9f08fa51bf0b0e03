"""A person who feels pulses and attends to one site."""

import math

from somatwin.core.safety import Pulse
from somatwin.core.seeding import random_stream
from somatwin.core.signal.epochs import Montage
from somatwin.paradigms.tactile.settings import SITES
from somatwin.paradigms.tactile.subject.measured import MeasuredBackground, measured_blink
from somatwin.paradigms.tactile.subject.recorded import RecordedBackground, read_background
from somatwin.paradigms.tactile.subject.responses import (
    Components,
    Responses,
    Waveforms,
    draw_components,
    fitted_components,
    measured_waveforms,
)
from somatwin.paradigms.tactile.subject.settings import TactileScenario
from somatwin.sim.settings import AlphaSettings, BackgroundSettings
from somatwin.sim.subject import artifacts
from somatwin.sim.subject.rhythms import Alpha
from somatwin.sim.subject.subject import Source, Subject


class TactileSubject(Subject):
    def __init__(
        self,
        scenario: TactileScenario,
        montage: Montage,
        seed: int,
        cohort: Components | None = None,
        *,
        rate_hz: float | None = None,
    ) -> None:
        """`cohort` takes the place of the fitted components, as while they are being fitted."""
        self._subject = subject = scenario.subject
        super().__init__(scenario, montage, seed, rate_hz=rate_hz)
        truth, electrodes, recorded = self.truth, scenario.electrodes, read_background(scenario)
        self.responses = Responses(
            self._components(cohort, seed),
            subject.responses,
            montage.channels,
            truth.rate_hz,
            self.stream("responses"),
        )
        self._stimulus_artifact = artifacts.StimulusArtifact(electrodes, self.scalp, truth.rate_hz)
        self._recorded = recorded and RecordedBackground(
            recorded, self.scalp, truth.rate_hz, self.stream("background")
        )
        if self._recorded:
            self.reacting.append(self._recorded)
        self._last_onset_index = -math.inf

    def feel(self, pulse: Pulse, onset_index: float) -> float:
        site, rate_hz = SITES.index(pulse.site), self.truth.rate_hz
        level = self.attention.level(onset_index / rate_hz)
        attention = level if site == self.target else 0.0
        since_last_ms = (onset_index - self._last_onset_index) * 1000 / rate_hz
        self._last_onset_index = onset_index
        first_index = math.floor(onset_index) + 1
        self.evoked.place(first_index, self._stimulus_artifact(pulse, first_index - onset_index))
        self.evoked.place(first_index, self.responses.draw(site, attention, since_last_ms))
        return attention

    def end_calibration(self, index: float) -> None:
        """From this sample on, a recorded background is one that the decoder has not met."""
        if self._recorded:
            self._recorded.turn_to_test(index)

    def _components(self, cohort: Components | None, seed: int) -> Components | Waveforms:
        subject = self._subject
        if (measured := subject.measured) and measured.responses:
            to_montage = self.scalp.picking(measured.channels)
            return measured_waveforms(measured.responses, subject, to_montage, self.truth.rate_hz)
        rng = random_stream(seed, "person.components")
        return draw_components(cohort or fitted_components(), subject, rng)

    def _make_rhythms(self, background: BackgroundSettings, alpha: AlphaSettings) -> list[Source]:
        measured, scalp, rate_hz = self._subject.measured, self.scalp, self.truth.rate_hz
        if self._subject.background.recording:
            return []
        if not measured:
            return super()._make_rhythms(background, alpha)
        weights = measured.alpha_weights @ scalp.picking(measured.channels)
        rng = self.stream("background")
        return [
            MeasuredBackground(measured, background.rms_uv, scalp, rate_hz, rng),
            Alpha(alpha, scalp, rate_hz, self.stream("alpha"), weights),
        ]

    def _blink_waveform(self) -> artifacts.Waveform:
        if (measured := self._subject.measured) and measured.blink:
            return measured_blink(measured.blink, measured.channels)
        return super()._blink_waveform()
