"""A person's response to each flicker, from a recording of it."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, signal

from somatwin.core.arrays import Bools, Floats
from somatwin.paradigms._continuous.twin import RecordedTrials
from somatwin.paradigms.ssvep.analysis import flicker_events, frequency_hz
from somatwin.paradigms.ssvep.settings import SsvepProtocol
from somatwin.paradigms.ssvep.subject import HARMONICS
from somatwin.studies.twin.eeg import Eeg
from somatwin.studies.twin.task import Findings, TwinRequest, listed

# A tone's noise is that at the lines within this distance, and at its own under other flickers.
_FLANK_HZ = 2.0
_SHRINKAGE = 0.02
# A tone must pass what noise alone would give by this factor.
_MARGIN = 1.3


def task_in(request: TwinRequest) -> RecordedTrials | None:
    task = _Flicker.of(
        request,
        lambda: flicker_events(request.recordings, request.classes, request.window_s),
        SsvepProtocol(),
    )
    if task:
        task.protocol["protocol.frequencies_hz"] = list(map(frequency_hz, task.options))
    return task


@dataclass(kw_only=True)
class _Flicker(RecordedTrials):
    """Few recordings keep the flicker's phase, so only the power of each trial's tones is used."""

    def find(self, eeg: Eeg, warnings: list[str]) -> Findings | None:
        if not (found := self.windows(eeg, warnings)):
            return None
        samples, targets = found
        trials_uv = signal.detrend(eeg.values_uv[samples], axis=1)
        lines_hz = fft.rfftfreq(self.length, 1 / eeg.rate_hz)
        lines_uv = fft.rfft(trials_uv, axis=1) * 2 / self.length
        times_s, evoked_uv = np.arange(self.length) / eeg.rate_hz, np.zeros_like(eeg.values_uv)
        tones, largest = [], (0.0, "")
        for option, flicker_hz in enumerate(map(frequency_hz, self.options)):
            is_own = targets == option
            for harmonic in HARMONICS[flicker_hz * HARMONICS < eeg.rate_hz / 2].tolist():
                tone_hz = harmonic * flicker_hz
                carrier = np.exp(2j * np.pi * tone_hz * times_s)
                own_uv = carrier.conj() @ trials_uv[is_own] * 2 / self.length
                near: Bools = np.abs(lines_hz - tone_hz) < _FLANK_HZ
                phasor_uv, each_uv = _tone(own_uv, np.concatenate(lines_uv[~is_own][:, near]))
                evoked_uv[samples[is_own]] += (carrier[:, np.newaxis] * each_uv[:, np.newaxis]).real
                cosine_uv, sine_uv = listed(phasor_uv.real), listed(-phasor_uv.imag)
                tone = {"flicker_hz": flicker_hz, "harmonic": harmonic}
                tones.append(tone | {"cosine_uv": cosine_uv, "sine_uv": sine_uv})
                channel = eeg.channels[np.abs(phasor_uv).argmax()]
                largest = max(largest, (np.abs(phasor_uv).max(), f"{tone_hz:g} Hz at {channel}"))
        if not largest[0]:
            warnings.append(
                "no tone stands out of the noise, so the twin has no response to flicker"
            )
        return Findings(
            evoked_uv=evoked_uv,
            settings={
                "subject.attention": {"lapse_share": 0, "fatigue": 0},
                "subject.measured.flicker": tones,
            },
            summary=f"to flicker in {len(targets)} trials"
            + (
                f"; the largest tone has {largest[0]:.2f} µV, at {largest[1]}" if largest[0] else ""
            ),
            counts=self.counts(targets),
        )


def _tone(own_uv: Floats, noise_uv: Floats) -> tuple[Floats, Floats]:
    """One tone's complex size at each channel, and its part of each trial.

    Both arguments are complex, with a column for each channel. In whitened noise, a source of
    power p shows as an eigenvalue of (1 + p)(1 + r / p), where r is channels over trials.
    """
    trials, channels = own_uv.shape
    noise = noise_uv.T @ noise_uv.conj() / len(noise_uv)
    noise += _SHRINKAGE * np.diag(noise.diagonal())
    root = np.linalg.cholesky(noise)
    white = np.linalg.solve(root, own_uv.T)
    strengths, directions = np.linalg.eigh(white @ white.conj().T / trials)
    ratio, top, direction = channels / trials, strengths[-1], directions[:, -1]
    if top < _MARGIN * (1 + np.sqrt(ratio)) ** 2:
        return np.zeros(channels, complex), np.zeros_like(own_uv)
    excess = top - 1 - ratio
    power = (excess + np.sqrt(excess**2 - 4 * ratio)) / 2
    pattern_uv = root @ direction
    # As much is taken out as leaves the noise's own power behind.
    each = (direction.conj() @ white) * (1 - 1 / np.sqrt(top - power))
    return np.sqrt(power) * pattern_uv, np.outer(each, pattern_uv)
