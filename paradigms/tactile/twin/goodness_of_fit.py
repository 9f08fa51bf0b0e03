"""The twin's own signal: how like the recording it is, and which thresholds suit it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import signal

from somatwin.analysis.detection import ErpResult, analyze_erp
from somatwin.analysis.epochs import ErpEpochs, collect_epochs
from somatwin.core.arrays import Floats
from somatwin.core.errors import InputError
from somatwin.core.signal.epochs import Montage
from somatwin.core.signal.filters import butterworth
from somatwin.core.signal.settings import Band, Processing, RejectionSettings
from somatwin.drivers.recordings.markers import Marker
from somatwin.drivers.recordings.recording import Recording, in_memory
from somatwin.paradigms.tactile.settings import SITES
from somatwin.paradigms.tactile.subject.settings import TactileScenario, TactileSubjectSettings
from somatwin.paradigms.tactile.subject.subject import TactileSubject
from somatwin.paradigms.tactile.twin.eeg import Eeg
from somatwin.paradigms.tactile.twin.measuring import Measurement
from somatwin.paradigms.tactile.twin.responses import Stimuli
from somatwin.paradigms.tactile.twin.spectrum import welch
from somatwin.sim.settings import ElectrodeSettings

BANDS_HZ = ((1, 4), (4, 8), (8, 13), (13, 30), (30, 40))
# The recording's own hum and offsets are not fitted, and its stimuli may not be electrical.
_PLAIN_ELECTRODES = {"offset_mv": 0, "mains_uv": 0, "artifact_uv_per_ma": 0}
_LEAST_COMPARED_S = 600
_COMPARED_SEEDS = 3

KEPT_SHARE = 0.98
_RATE_HZ = 200
_EPOCHS = 1000
_STEP_UV = 10


def twin_signal(
    settings: Mapping[str, Any], rate_hz: float, samples: int, stimuli: Stimuli | None, seed: int
) -> Floats:
    """The simulated person's voltage on all measured channels, shape (samples, channels)."""
    electrodes = settings["electrodes"] | _PLAIN_ELECTRODES
    subject = TactileSubjectSettings.model_validate(settings["subject"])
    assert subject.measured is not None
    # Not validated as a whole, since these channels need not be those of an arm's montage.
    own = {"subject": subject, "electrodes": ElectrodeSettings.model_validate(electrodes)}
    world = TactileScenario().model_copy(update=own)
    person = TactileSubject(world, Montage(subject.measured.channels), seed, rate_hz=rate_hz)
    if stimuli is not None:
        person.target, pulses = 0, world.rig_spec().pulses
        for onset, is_target in zip(stimuli.onsets, stimuli.is_target, strict=True):
            # A response starts with the first sample after its pulse.
            person.feel(pulses[SITES[0 if is_target else 1]], onset - 0.5)
    return person.read(samples)


def twin_auc(measurement: Measurement, stimuli: Stimuli, seed: int) -> float:
    """What `analyze` finds when the twin gets these stimuli, on the recording's channels."""
    eeg = measurement.eeg
    values_uv = twin_signal(measurement.settings(), eeg.rate_hz, len(eeg.usable), stimuli, seed)
    codes = np.where(stimuli.is_target, "target", "nontarget").tolist()
    recording = Recording(
        path=Path("twin"),
        format="simulated",
        rate_hz=eeg.rate_hz,
        channels=eeg.channels,
        units=("µV",) * len(eeg.channels),
        samples=len(values_uv),
        stored=in_memory(values_uv),
        markers=tuple(map(Marker, stimuli.onsets.tolist(), codes)),
        simulated=True,
    )
    return analyze_erp(collect_epochs([recording], None, None, eeg.channels), None)[0].auc


def recorded_scores(epochs: ErpEpochs, warnings: list[str]) -> ErpResult | None:
    """None, with a warning, if the recording cannot be cross-validated."""
    try:
        return analyze_erp(epochs, None)[0]
    except InputError as error:
        warnings.append(f"the twin has no attention effect, as {str(error).removesuffix('.')}")
        return None


def compared_aucs(
    measurement: Measurement, stimuli: Stimuli, recorded: ErpResult
) -> dict[str, float]:
    twin = np.mean([twin_auc(measurement, stimuli, seed) for seed in range(_COMPARED_SEEDS)])
    return {"recording": recorded.auc, "twin": float(twin)}


def band_errors_db(measurement: Measurement, stimuli: Stimuli | None) -> dict[str, float]:
    """In each band, the twin's power over the recording's, at the worst channel."""
    eeg, settings = measurement.eeg, measurement.settings()
    # A short twin would differ by the luck of its blinks alone.
    seeds = range(int(np.ceil(_LEAST_COMPARED_S / eeg.usable_s)))
    signals = (twin_signal(settings, eeg.rate_hz, len(eeg.usable), stimuli, seed) for seed in seeds)
    twin = np.mean([_band_powers(replace(eeg, values_uv=one)) for one in signals], axis=0)
    errors_db = 10 * np.log10(twin / _band_powers(eeg))
    return {
        f"{low}-{high} Hz": float(max(row, key=abs))
        for (low, high), row in zip(BANDS_HZ, errors_db, strict=False)
    }


def _band_powers(eeg: Eeg) -> Floats:
    spectrum = welch(eeg)
    bands = [band for band in BANDS_HZ if band[1] <= eeg.rate_hz / 2]
    return np.array([spectrum.mean(*band).diagonal() for band in bands])


def thresholds(settings: Mapping[str, Any]) -> RejectionSettings:
    """The study's, each raised until `KEPT_SHARE` of the epochs of plain background pass it.

    The first measured channel must be Fp1.
    """
    processing, study = Processing(), RejectionSettings()
    length = round((processing.epoch_ms.end - processing.epoch_ms.start) * _RATE_HZ / 1000)
    baseline = round(-processing.epoch_ms.start * _RATE_HZ / 1000)
    unblinking = {**settings, "subject": settings["subject"] | {"blinks_per_minute": 0}}
    signal_uv = twin_signal(unblinking, _RATE_HZ, _EPOCHS * length, None, seed=0)

    def limit_uv(traces_uv: Floats, band: Band) -> int:
        sections = butterworth(band.low, band.high, _RATE_HZ)
        epochs_uv = signal.sosfilt(sections, traces_uv, axis=0).reshape(_EPOCHS, length, -1)
        epochs_uv -= np.median(epochs_uv[:, :baseline], axis=1, keepdims=True)
        peak_uv = np.quantile(np.abs(epochs_uv).max(axis=(1, 2)), KEPT_SHARE)
        return _STEP_UV * math.ceil(float(peak_uv) / _STEP_UV)

    return RejectionSettings(
        eeg_uv=max(study.eeg_uv, limit_uv(signal_uv[:, 1:], processing.eeg_band_hz)),
        blink_uv=max(study.blink_uv, limit_uv(signal_uv[:, :1], processing.blink_band_hz)),
    )
