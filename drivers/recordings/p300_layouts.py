"""Two public P300 collections, whose files say neither their channels' names nor their rate."""

from pathlib import Path

import numpy as np

from somatwin.core.arrays import Floats
from somatwin.core.errors import InputError
from somatwin.drivers.recordings.markers import markers_from_trigger, numbered_channels
from somatwin.drivers.recordings.mat_layout import Variables, as_numbers
from somatwin.drivers.recordings.recording import ReadOptions, Recording, in_memory

_GUGER_CHANNELS = ("Fz", "Cz", "P3", "Pz", "P4", "PO7", "Oz", "PO8")
# Time, the channels, the flash's code, and whether it is a target.
GUGER_ROWS, _FRAME_ROWS = len(_GUGER_CHANNELS) + 3, [0, -2, -1]

_WADSWORTH_RATE_HZ = 240.0
_WADSWORTH_CHANNELS = (
    "FC5 FC3 FC1 FCz FC2 FC4 FC6 C5 C3 C1 Cz C2 C4 C6 CP5 CP3 CP1 CPz CP2 CP4 CP6 Fp1 Fpz Fp2 "
    "AF7 AF3 AFz AF4 AF8 F7 F5 F3 F1 Fz F2 F4 F6 F8 FT7 FT8 T7 T8 T9 T10 TP7 TP8 P7 P5 P3 P1 Pz "
    "P2 P4 P6 P8 PO7 PO3 POz PO4 PO8 O1 Oz O2 Iz"
)
_WADSWORTH_EXPECTED = "signal (samples × channels), and StimulusCode with a value for each sample"


def guger_runs(variables: Variables) -> list[Floats]:
    """The `train` and `test` matrices of the file's one struct, if it has them."""
    structs = [value for value in variables.values.values() if isinstance(value, dict)]
    fields = structs[0] if len(structs) == 1 else {}
    runs = [as_numbers(fields[name]) for name in ("train", "test") if name in fields]
    return [run for run in runs if run is not None and is_guger_run(run)]


def is_guger_run(rows: Floats) -> bool:
    if rows.ndim != 2 or len(rows) != GUGER_ROWS or rows.shape[1] <= GUGER_ROWS:
        return False
    times_s, *_, codes, flags = rows[:, np.isfinite(rows[_FRAME_ROWS]).all(axis=0)]
    if len(times_s) <= GUGER_ROWS:
        return False
    is_flag, is_code = np.isin(flags, (0, 1)), codes == np.rint(codes)
    return bool((np.diff(times_s) >= 0).all() and np.ptp(times_s) and (is_flag & is_code).all())


def from_guger_runs(path: Path, runs: list[Floats], form: str, options: ReadOptions) -> Recording:
    """Guger et al. (2009), also known as BNCI 2015-003. The runs follow each other."""
    options.refuse_choices(path)
    rows, first_s = np.hstack(runs), runs[0][0]
    if len(lacking := np.flatnonzero(~np.isfinite(rows[_FRAME_ROWS]).all(axis=0))):
        raise InputError(
            f"{path}: column {lacking[0] + 1} needs a number as its time, its flash's code and its "
            "target flag, which are the first row and the last two."
        )
    starts = np.cumsum([run.shape[1] for run in runs[:-1]], dtype=int).tolist()
    notes = [
        f"the channels were taken to be {' '.join(_GUGER_CHANNELS)} in µV, as in BNCI 2015-003"
    ]
    if len(bad := np.argwhere(~np.isfinite(rows)) + 1):
        notes.append(
            f"values that are no numbers count as missing samples: {len(bad)}, the first in row "
            f"{bad[0, 0]} of the numbers, column {bad[0, 1]}"
        )
    return Recording(
        path=path,
        format=form,
        # The times are rounded to five digits.
        rate_hz=options.rate_hz or float(round((len(first_s) - 1) / np.ptp(first_s))),
        channels=_GUGER_CHANNELS,
        units=("µV",) * len(_GUGER_CHANNELS),
        samples=rows.shape[1],
        stored=in_memory(rows[1:-2].T),
        markers=markers_from_trigger(rows[-2]),
        gaps=tuple(range(start, start + 1) for start in starts),
        states={"StimulusCode": rows[-2].astype(int), "StimulusType": rows[-1].astype(int)},
        warnings=tuple(f"{path}: {note}" for note in notes),
    )


def from_wadsworth(variables: Variables, options: ReadOptions) -> Recording:
    """BCI Competition II, set IIb: a BCI2000 recording with each state as a variable."""
    path, signal = variables.path, variables.numbers("signal", _WADSWORTH_EXPECTED)
    states = {
        name: numbers.astype(int)
        for name, value in variables.values.items()
        if (numbers := as_numbers(value)) is not None
        and numbers.shape == signal.shape[:1]
        and np.isfinite(numbers).all()
    }
    source = options.events or "StimulusCode"
    if signal.ndim != 2 or "StimulusCode" not in states:
        raise variables.mismatch("its variables do not fit together", _WADSWORTH_EXPECTED)
    if source not in states:
        raise InputError(f"{path}: it has no state {source!r}. It has {', '.join(states)}.")
    names, notes = tuple(_WADSWORTH_CHANNELS.split()), []
    if len(names) == signal.shape[1]:
        notes.append("the channels were taken to be in the order of BCI Competition II")
    else:
        names = numbered_channels(signal.shape[1])
    if options.rate_hz is None:
        notes.append(f"the rate was taken to be {_WADSWORTH_RATE_HZ:g} Hz (--rate overrides this)")
    return Recording(
        path=path,
        format="MAT",
        rate_hz=_WADSWORTH_RATE_HZ,
        channels=names,
        units=("",) * len(names),
        samples=len(signal),
        stored=in_memory(signal),
        markers=markers_from_trigger(states[source]),
        states=states,
        warnings=tuple(f"{path}: {note}" for note in notes),
    )
