"""The HDF5 files of g.tec's g.Recorder. The signal stays on disk."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from somatwin.core.arrays import Floats
from somatwin.core.errors import InputError
from somatwin.drivers.libraries import formats_library, reading
from somatwin.drivers.recordings.markers import (
    TRIGGER_NAME,
    Marker,
    canonical_code,
    channel_names,
    listing,
    markers_from_trigger,
    plain,
    position_of,
)
from somatwin.drivers.recordings.recording import ReadOptions, Recording, notes_on
from somatwin.drivers.recordings.roles import Role, role_by_type

_SAMPLES = "RawData/Samples"
_FORMAT = "g.Recorder HDF5"


def read_grecorder(path: Path, options: ReadOptions) -> Recording:
    h5py = formats_library("h5py", f"Reading {_FORMAT}")
    with reading(path, _FORMAT), h5py.File(path, "r") as file:
        if _SAMPLES not in file:
            raise InputError(
                f"{path}: of HDF5 files, only g.Recorder's are read, which have {_SAMPLES}. This "
                f"one has {listing(file) or 'nothing'}. If MATLAB saved it, rename it to .mat."
            )
        samples, count = file[_SAMPLES].shape
        task = _xml(file, "RawData/AcquisitionTaskDescription")
        described = [one for one in task.iter("ChannelProperties") if one.find(one.tag) is None]
        if len(described) != count:
            described = [ElementTree.Element("none")] * count
        names = channel_names(one.findtext("ChannelName") or "" for one in described)
        roles = [_role(one) for one in described]
        markers, code_names, notes = _events(file)
        triggers = [n for n in range(count) if TRIGGER_NAME.fullmatch(names[n]) and not markers]
        if options.events is not None:
            markers, triggers = [], [position_of(options.events, names, "channels", path)]
        markers += [m for n in triggers for m in markers_from_trigger(file[_SAMPLES][:, n])]
        stated = task.findtext(".//SamplingFrequency")
        if not (rate_hz := options.rate_hz or float(stated or 0)):
            raise InputError(f"{path}: it states no sampling rate. Give it with --rate.")

    def stored(start: int, stop: int) -> Floats:
        with reading(path, _FORMAT), h5py.File(path, "r") as file:
            return np.asarray(file[_SAMPLES][start:stop], np.float64)

    return Recording(
        path=path,
        format=_FORMAT,
        rate_hz=rate_hz,
        channels=names,
        units=("µV",) * count,
        samples=samples,
        stored=stored,
        markers=tuple(markers),
        stated_roles=dict(enumerate(roles)) | dict.fromkeys(triggers, Role.MARKER),
        code_names=code_names,
        warnings=notes_on(path, notes),
    )


def _xml(file: Any, name: str) -> ElementTree.Element:
    if name not in file:
        return ElementTree.Element("none")
    content = np.ravel(file[name][()])[0]
    text = content if isinstance(content, str) else bytes(content).decode("utf-8", "replace")
    # As text, because the declaration may name UTF-16 over bytes that are not.
    return ElementTree.fromstring(text.strip("\0\ufeff \r\n"))


def _role(channel: ElementTree.Element) -> Role:
    if channel.findtext("IsTriggerChannel") == "true":
        return Role.MARKER
    role = role_by_type(channel.findtext("ChannelType") or "")
    return Role.EEG if role is Role.OTHER else role  # a type may say only "analog" or "unspecified"


def _events(file: Any) -> tuple[list[Marker], dict[str, str], list[str]]:
    """Each is the change of a trigger line or a key, at a sample that is counted from 1."""
    times, kinds, values = (
        np.ravel(file.get(f"AsynchronData/{name}", [])) for name in ("Time", "TypeID", "Value")
    )
    notes = []
    if len(times) != len(kinds):
        notes.append(f"it has times for {len(times)} events, and types for {len(kinds)}")
    # A line that is recorded at both edges has the value 0 when it falls.
    rising = set(kinds[values != 0].tolist()) if len(values) == len(kinds) else set()
    markers = [
        Marker(int(time) - 1, canonical_code(kind))
        for n, (time, kind) in enumerate(zip(times.tolist(), kinds.tolist(), strict=False))
        if kind not in rising or values[n]
    ]
    names = {
        canonical_code(one.findtext("ID") or ""): plain(one.findtext("Name") or "")
        for one in _xml(file, "AsynchronData/AsynchronSignalTypes")
    }
    return markers, names, notes
