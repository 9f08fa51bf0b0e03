"""FIF, EDF+ and BIDS, all written through MNE."""

import json
from collections.abc import Iterator
from importlib.metadata import version
from itertools import groupby
from pathlib import Path
from typing import Any

import mne
import numpy as np

from somatwin.core.arrays import Floats
from somatwin.core.rig import Montage
from somatwin.drivers.libraries import formats_library
from somatwin.drivers.recordings.markers import LOST_SAMPLES, PERSON, SIMULATED
from somatwin.drivers.run_folder.reader import RunFolder, code_of

_EDF_STEPS = 2**16 - 2
_NOTABLE_STEP_UV = 0.5
_TACTILE_TASK = (
    "Electrical pulses go to two sites on one forearm, dorsal and volar. The person counts those "
    "at one site."
)


def as_raw(run: RunFolder, montage: Montage) -> Any:
    recording = run.recording
    # The artifact channel is a bipolar pair on the forearm.
    kinds = ["emg" if name == montage.artifact_channel else "eeg" for name in recording.channels]
    info = mne.create_info(list(recording.channels), recording.rate_hz, kinds)
    info["description"] = _origin(run)
    volts = recording.values_uv.T
    volts *= 1e-6
    gaps = [*recording.gaps, *_hold_over_missing(volts)]
    notes = [*_annotations(run), *((gap.start, len(gap), f"BAD_{LOST_SAMPLES}") for gap in gaps)]
    raw = mne.io.RawArray(volts, info, verbose="error")
    starts, lengths, texts = zip(*notes, strict=True) if notes else ((), (), ())
    seconds = np.divide([starts, lengths], recording.rate_hz)
    return raw.set_annotations(mne.Annotations(*seconds, texts), verbose="error")


def write_fif(raw: Any, path: Path) -> None:
    raw.save(path, verbose="error")


def write_edf(raw: Any, path: Path) -> list[str]:
    """Returns warnings."""
    formats_library("edfio", "Writing EDF+")
    raw.export(path, "edf", physical_range="channelwise", verbose="error")
    steps_uv = {name: np.ptp(raw.get_data(name)) * 1e6 / _EDF_STEPS for name in raw.ch_names}
    coarse = [f"{name} {step:.2g} µV" for name, step in steps_uv.items() if step > _NOTABLE_STEP_UV]
    if not coarse:
        return []
    return [f"EDF's 16 bits leave coarse steps ({', '.join(coarse)}); FIF and BIDS keep more"]


def write_bids(raw: Any, root: Path, subject: str, run: RunFolder) -> None:
    mne_bids = formats_library("mne_bids", "Writing BIDS")
    formats_library("pybv", "Writing BIDS")
    paradigm = run.manifest["paradigm"]
    task = f"The person chooses one of {len(run.choices.options)} options ({paradigm})."
    place = mne_bids.BIDSPath(
        subject=subject, task=paradigm.replace("-", ""), datatype="eeg", root=root
    )
    mne_bids.write_raw_bids(raw, place, format="BrainVision", allow_preload=True, verbose="error")
    _update_json(
        root / "dataset_description.json",
        Name=_origin(run),
        Authors=None,
        GeneratedBy=[{"Name": "somatwin", "Version": version("somatwin")}],
    )
    _update_json(
        place.copy().update(suffix="eeg", extension=".json").fpath,
        TaskDescription=_TACTILE_TASK if paradigm == "tactile" else task,
    )
    (root / "README").write_text(
        f"{_origin(run)}.\n\nEach event stands at the onset of a stimulus, which is measured for "
        "pulses and commanded for others. Its name says what was given and what was attended. BAD_ "
        "events mark rejected stimuli and lost samples. code/scenario.yaml holds all settings of "
        "the run.\n",
        encoding="utf-8",
    )
    (root / "code").mkdir()
    (root / "code" / "scenario.yaml").write_text(run.scenario_yaml, encoding="utf-8")


def _origin(run: RunFolder) -> str:
    kind = "Simulated" if run.recording.simulated else "Recorded"
    return f"{kind} EEG from a somatwin run (seed {run.manifest['seed']})"


def _annotations(run: RunFolder) -> Iterator[tuple[int, int, str]]:
    """Each as its first sample, its length and its text."""
    last = run.recording.samples - 1
    if run.recording.simulated:
        yield 0, 0, SIMULATED  # the one place that every format has, and every viewer shows
    if run.recording.person:
        yield 0, 0, PERSON + run.recording.person
    for phase, group in groupby(run.outcomes, key=lambda outcome: outcome.stimulus.phase):
        for position, outcome in enumerate(group):
            commanded = min(max(0, round(outcome.stimulus.commanded_index)), last)
            onset = outcome.onset_index
            if position == 0:
                yield commanded, 0, f"phase/{phase}"
            if onset is not None:
                yield onset, 0, code_of(outcome, run.choices)
            if outcome.rejection is not None:
                yield commanded if onset is None else onset, 0, f"BAD_{outcome.rejection}"


def _hold_over_missing(volts: Floats) -> list[range]:
    """Replace what is not finite, which EDF cannot store, and say where. Shape (channels, n)."""
    missing = ~np.isfinite(volts)
    for trace, holes in zip(volts, missing, strict=True):
        if holes.any():
            last_good = np.maximum.accumulate(np.where(holes, 0, np.arange(len(trace))))
            trace[:] = np.nan_to_num(trace[last_good], posinf=0, neginf=0)
    edges = np.flatnonzero(np.diff(missing.any(axis=0), prepend=False, append=False))
    return [range(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


def _update_json(path: Path, **entries: Any) -> None:
    """An entry of None is removed."""
    values = json.loads(path.read_text(encoding="utf-8")) | entries
    kept = {key: value for key, value in values.items() if value is not None}
    path.write_text(json.dumps(kept, indent=2) + "\n", encoding="utf-8")
