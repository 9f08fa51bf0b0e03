"""The twin's own signal, and how like the recording it is."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from somatwin.core.arrays import Floats
from somatwin.core.errors import InputError
from somatwin.core.paradigms.tactile.montage import SITES
from somatwin.core.rig import Montage
from somatwin.drivers.recordings import Recording
from somatwin.drivers.recordings.markers import Marker
from somatwin.drivers.recordings.recording import in_memory
from somatwin.sim.paradigms.tactile.person import TactilePerson
from somatwin.sim.paradigms.tactile.settings import TactileWorld
from somatwin.sim.truth import Truth
from somatwin.studies.erp import ErpResult, analyze_erp
from somatwin.studies.erp_epochs import ErpEpochs, collect_epochs
from somatwin.studies.twin.eeg import Eeg
from somatwin.studies.twin.measuring import Measurement
from somatwin.studies.twin.responses import Stimuli
from somatwin.studies.twin.spectrum import welch

BANDS_HZ = ((1, 4), (4, 8), (8, 13), (13, 30), (30, 40))
# The recording's own hum and offsets are not fitted, and its stimuli may not be electrical.
_PLAIN_ELECTRODES = {"offset_mv": 0, "mains_uv": 0, "artifact_uv_per_ma": 0}
_LEAST_COMPARED_S = 600
_COMPARED_SEEDS = 3


def twin_signal(
    settings: Mapping[str, Any], rate_hz: float, samples: int, stimuli: Stimuli | None, seed: int
) -> Floats:
    """The simulated person's voltage on all measured channels, shape (samples, channels)."""
    electrodes = settings["electrodes"] | _PLAIN_ELECTRODES
    world = TactileWorld(subject=settings["subject"], electrodes=electrodes)
    assert world.subject.measured is not None
    montage = Montage(world.subject.measured.channels)
    person = TactilePerson(world.subject, world.electrodes, montage, Truth(rate_hz), seed)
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
