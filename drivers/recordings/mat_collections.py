"""The MAT files of public collections, which are known by the names of their variables."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from somatwin.core.arrays import Floats
from somatwin.core.errors import InputError
from somatwin.drivers.recordings.markers import (
    TRIGGER_NAME,
    Marker,
    canonical_code,
    channel_key,
    markers_from_trigger,
    numbered_channels,
    plain,
    position_of,
)
from somatwin.drivers.recordings.mat_layout import Variables, as_numbers, cells_of, texts
from somatwin.drivers.recordings.recording import (
    Epoched,
    ReadOptions,
    Recording,
    in_memory,
    notes_on,
)
from somatwin.drivers.recordings.timeline import Break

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

_GRAZ_22 = "Fz FC3 FC1 FCz FC2 FC4 C5 C3 C1 Cz C2 C4 C6 CP3 CP1 CPz CP2 CP4 P1 Pz P2 POz"
# BNCI 2014-001 and 2014-004 name no channels. By channels, rate and classes; the names are MOABB's.
_GRAZ_CHANNELS: dict[tuple[int, float | None, int], tuple[str, ...]] = {
    (25, 250, 4): (*_GRAZ_22.split(), "EOG1", "EOG2", "EOG3"),
    (6, 250, 2): ("C3", "Cz", "C4", "EOG1", "EOG2", "EOG3"),
}


def _guger_runs(variables: Variables) -> list[Floats]:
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
        breaks=_new_runs(starts),
        states={"StimulusCode": rows[-2].astype(int), "StimulusType": rows[-1].astype(int)},
        warnings=notes_on(path, notes),
    )


def from_collection(variables: Variables, options: ReadOptions) -> Recording | None:
    values = variables.values
    if runs := _guger_runs(variables):
        return from_guger_runs(variables.path, runs, "MAT", options)
    if "StimulusCode" in values and {"signal", "Signal"} & values.keys():
        return _from_wadsworth(variables, options)
    if {"cnt", "nfo"} <= values.keys():
        return _joined([_berlin_run(variables)], variables, options, "BCI Competition")
    if "s" in values and (header := values.get("HDR", values.get("h"))) is not None:
        return _joined([_biosig_run(variables, "s", header)], variables, options, "BioSig")
    for value in values.values():
        structs = [Variables(variables.path, one) for one in _structs(value)]
        for fields, read, kind in (
            ({"X"}, _bnci_run, "BNCI"),
            ({"eeg", "header"}, lambda run: _biosig_run(run, "eeg", run.values["header"]), "BNCI"),
        ):
            if structs and all(fields <= one.values.keys() for one in structs):
                return _joined(list(map(read, structs)), variables, options, kind)
        if len(structs) == 1 and {"trial", "label", "time"} <= structs[0].values.keys():
            return _from_fieldtrip(structs[0], options)
    return _from_trials(variables, options)


@dataclass(frozen=True, slots=True, eq=False)
class _Run:
    values: Floats
    """Shape (samples, channels)."""
    events: Mapping[str, Sequence[Marker]]
    """By the variable that they come from; the first is the usual one."""
    rate_hz: float | None
    names: Sequence[str] = ()
    classes: Mapping[str, str] = field(default_factory=dict)
    unit: str = "µV"


def _joined(runs: Sequence[_Run], file: Variables, options: ReadOptions, kind: str) -> Recording:
    path, first, count = file.path, runs[0], runs[0].values.shape[1]
    if any((run.values.shape[1], run.rate_hz) != (count, first.rate_hz) for run in runs):
        raise InputError(f"{path}: its runs differ in their channels or their rate.")
    runs = [_with_trigger_channels(run, options.events) for run in runs]
    sources = list(dict.fromkeys(name for run in runs for name in run.events))
    source = sources[0] if sources else ""
    if options.events is not None:
        source = sources[position_of(options.events, sources, "variables of events", path)]
    starts = [0, *accumulate(len(run.values) for run in runs)]
    classes = {code: name for run in runs for code, name in run.classes.items()}
    names, notes = tuple(first.names[:count]), []
    if len(names) != count:
        names = _GRAZ_CHANNELS.get((count, first.rate_hz, len(classes)), numbered_channels(count))
        if names[0] != "Ch1":
            notes.append(f"the channels were taken to be {' '.join(names)}, as in Graz's data sets")
    return Recording(
        path=path,
        format=f"MAT ({kind})",
        rate_hz=_rate_hz(first.rate_hz, path, options),
        channels=names,
        units=(first.unit,) * count,
        samples=starts[-1],
        stored=in_memory(np.concatenate([run.values for run in runs])),
        markers=tuple(
            Marker(start + sample if 0 <= sample < len(run.values) else -1, code)
            for run, start in zip(runs, starts, strict=False)
            for sample, code in run.events.get(source, ())
        ),
        breaks=_new_runs(starts[1:-1]),
        code_names=classes if source in sources[:1] else {},
        warnings=notes_on(path, notes),
    )


def _with_trigger_channels(run: _Run, wanted: str | None) -> _Run:
    channels = {
        name: markers_from_trigger(run.values[:, column])
        for column, name in enumerate(run.names[: run.values.shape[1]])
        if TRIGGER_NAME.fullmatch(name) or channel_key(name) == channel_key(wanted or "")
    }
    return replace(run, events={**run.events, **channels})


def _new_runs(starts: Iterable[int]) -> tuple[Break, ...]:
    return tuple(Break(start, "a new run") for start in starts)


def _rate_hz(stated_hz: float | None, path: Path, options: ReadOptions) -> float:
    if not (rate_hz := options.rate_hz or stated_hz):
        raise InputError(f"{path}: it states no sampling rate. Give it with --rate.")
    return rate_hz


def _structs(value: Any) -> list[dict[str, Any]]:
    items = cells_of(value)
    return items if all(isinstance(item, dict) for item in items) else []


def _fields(variables: Variables, value: Any) -> Variables:
    return Variables(variables.path, value if isinstance(value, dict) else {})


def _vector(variables: Variables, name: str) -> Floats:
    numbers = as_numbers(variables.values.get(name))
    return np.empty(0) if numbers is None else numbers.ravel()


def _scalar(variables: Variables, name: str) -> float | None:
    return next(iter(_vector(variables, name).tolist()), None)


def _signal(variables: Variables, name: str) -> Floats:
    values = variables.numbers(name, f"{name} with a row for each sample")
    if values.ndim not in (1, 2) or not values.size:
        raise variables.mismatch(f"{name} is no table", "samples × channels")
    return values.reshape(len(values), -1)


def _at(variables: Variables, positions: Floats, codes: Floats) -> list[Marker]:
    """MATLAB counts from 1. A competition's test trials have no label."""
    if len(positions) != len(codes) or not np.isfinite(positions).all():
        raise variables.mismatch(
            f"{len(positions)} events have {len(codes)} labels", "a label for each"
        )
    return [
        Marker(int(position) - 1, "unlabelled" if np.isnan(code) else canonical_code(code))
        for position, code in zip(positions.tolist(), codes.tolist(), strict=True)
    ]


def _bnci_run(run: Variables) -> _Run:
    """`y` has a label for each sample, as from Santa Lucia, or for each of `trial`."""
    values, events = _signal(run, "X"), {}
    for name in ("y", "y_stim"):
        if len(labels := _vector(run, name)) == len(values):
            events[name] = list(markers_from_trigger(labels))
        elif len(labels):
            events[name] = _at(run, _vector(run, "trial"), labels)
    names, classes = (texts(run.values.get(key, [])) for key in ("channels", "classes"))
    first = 0 if any(code == "0" for _, code in events.get("y", ())) else 1
    meanings = {str(number): plain(name) for number, name in enumerate(classes, first)}
    return _Run(values, events, _scalar(run, "fs"), names, meanings)


def _berlin_run(variables: Variables) -> _Run:
    """BCI Competition III, sets IVa to IVc, and IV, set 1."""
    marks, about = (_fields(variables, variables.values.get(key)) for key in ("mrk", "nfo"))
    labels = as_numbers(marks.values.get("y", np.empty(0)))
    if labels is not None and labels.ndim == 2:  # a row for each class
        labels = np.where(labels.any(axis=0), labels.argmax(axis=0) + 1.0, np.nan)
    labels = np.empty(0) if labels is None else labels.ravel()
    classes = texts(marks.values.get("className", about.values.get("classes", [])))
    codes = ("-1", "1") if (labels < 0).any() else map(str, range(1, len(classes) + 1))
    return _Run(
        _signal(variables, "cnt"),
        {"mrk": _at(variables, _vector(marks, "pos"), labels)},
        _scalar(about, "fs"),
        texts(about.values.get("clab", [])),
        dict(zip(codes, map(plain, classes), strict=False)),
        unit="0.1uV",
    )


def _biosig_run(variables: Variables, signal: str, header: Any) -> _Run:
    """BCI Competition III, sets IIIa and IIIb, and BNCI 2015-013."""
    about, events = _fields(variables, header), {}
    table = _fields(variables, about.values.get("EVENT"))
    if len(positions := _vector(table, "POS")):
        events["EVENT"] = _at(variables, positions, _vector(table, "TYP"))
    if len(positions := _vector(about, "TRIG")):
        events["Classlabel"] = _at(variables, positions, _vector(about, "Classlabel"))
    rate_hz, names = _scalar(about, "SampleRate"), texts(about.values.get("Label", []))
    return _Run(_signal(variables, signal), events, rate_hz, names, unit="")


def _from_wadsworth(variables: Variables, options: ReadOptions) -> Recording:
    """BCI Competition II, set IIb, and III, set II: each state of BCI2000 is a variable.

    In the later one, every variable has a further first axis, for the letters.
    """
    path, name = variables.path, "signal" if "signal" in variables.values else "Signal"
    signal = variables.numbers(name, _WADSWORTH_EXPECTED)
    states = {
        name: numbers.astype(int).ravel()
        for name, value in variables.values.items()
        if (numbers := as_numbers(value)) is not None
        and numbers.shape == signal.shape[:-1]
        and np.isfinite(numbers).all()
    }
    source = options.events or "StimulusCode"
    if signal.ndim not in (2, 3) or not signal.size or "StimulusCode" not in states:
        raise variables.mismatch("its variables do not fit together", _WADSWORTH_EXPECTED)
    if source not in states:
        raise InputError(f"{path}: it has no state {source!r}. It has {', '.join(states)}.")
    length, signal = signal.shape[-2], signal.reshape(-1, signal.shape[-1])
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
        breaks=_new_runs(range(length, len(signal), length)),
        states=states,
        warnings=notes_on(path, notes),
    )


def _from_fieldtrip(data: Variables, options: ReadOptions) -> Recording:
    names, labels = texts(data.values["label"]), as_numbers(data.values.get("trialinfo"))
    trials, times_s = (cells_of(data.values[key]) for key in ("trial", "time"))
    matrices = [np.atleast_2d(one) for one in map(as_numbers, trials) if one is not None]
    if not matrices or {one.shape for one in matrices} != {(len(names), np.size(times_s[0]))}:
        raise data.mismatch("its trials differ in shape", "FieldTrip's channels × times for each")
    stated_hz = _scalar(data, "fsample") or 1 / float(np.median(np.diff(times_s[0])))
    run = _Run(np.hstack(matrices).T, {}, stated_hz, names, unit="")
    recording = _joined([run], data, options, "FieldTrip")
    if len(matrices) == 1:
        return recording
    codes = np.ones(len(matrices)) if labels is None else labels.reshape(len(matrices), -1)[:, 0]
    if not 0 <= (before := -round(float(times_s[0][0]) * stated_hz)) < len(times_s[0]):
        raise InputError(
            f"{data.path}: its trials run from {times_s[0][0]:g} to {times_s[0][-1]:g} s, and so "
            "lack their own event at 0 s. Cut them again, or give the continuous recording."
        )
    return _as_epochs(recording, codes, before)


def _from_trials(variables: Variables, options: ReadOptions) -> Recording | None:
    """BCI Competition II, sets III and IV, and III, set I: an array of trials, and their labels."""
    for name, labels_name in (("x_train", "y_train"), ("X", "Y"), ("X", "y")):
        trials, labels = as_numbers(variables.values.get(name)), _vector(variables, labels_name)
        if trials is None or trials.ndim != 3 or len(labels) not in trials.shape[::2]:
            continue
        names = texts(variables.values.get("clab", []))
        trials = np.moveaxis(trials, 2 if trials.shape[2] == len(labels) else 0, 0)
        # Without names to count, the channels are the shorter of the other two axes.
        count = len(names) if len(names) in trials.shape[1:] else min(trials.shape[1:])
        values = (trials.transpose(0, 2, 1) if trials.shape[1] == count else trials).reshape(
            -1, count
        )
        run = _Run(values, {}, _scalar(variables, "fs"), names, unit="")
        recording = _joined([run], variables, options, "trials")
        note = f"{name} was read as trials of {count} channels, each beginning at its event"
        warnings = (*recording.warnings, *notes_on(variables.path, [note]))
        return _as_epochs(replace(recording, warnings=warnings), labels, 0)
    return None


def _as_epochs(recording: Recording, labels: Floats, before: int) -> Recording:
    length = recording.samples // len(labels)
    onsets = tuple(range(before, before + recording.samples, length))
    markers = tuple(map(Marker, onsets, map(canonical_code, labels.tolist())))
    return replace(recording, markers=markers, epoched=Epoched(length, before, onsets))
