"""MAT files, v5 and v7.3: g.tec's `fs`, `y` in µV and `trig`, and other known layouts."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat
from scipy.io.matlab import matfile_version

from somatwin.core.arrays import Floats
from somatwin.core.errors import InputError
from somatwin.drivers.libraries import formats_library, reading
from somatwin.drivers.recordings.markers import markers_from_trigger, numbered_channels
from somatwin.drivers.recordings.mat_collections import from_collection
from somatwin.drivers.recordings.mat_layout import Variables, check_layout
from somatwin.drivers.recordings.recording import ReadOptions, Recording
from somatwin.drivers.recordings.tactile_mat import from_tactile_fields

_HDF5_VERSION = 2
_EXPECTED = (
    "fs (Hz), y (samples × channels, µV) and trig (a code for each sample), or a layout of "
    "BNCI, the BCI Competitions, FieldTrip or the tactile study (see docs/recordings.md)"
)


@dataclass(frozen=True, slots=True)
class _Matrix:
    shape: tuple[int, ...]
    part: Callable[[tuple[slice, slice]], Floats]


def read_mat(path: Path, options: ReadOptions) -> Recording:
    with reading(path, "a MAT file"):
        if matfile_version(str(path), appendmat=False)[0] == _HDF5_VERSION:
            values, y = _load_hdf5(path)
        else:
            check_layout(path)
            values, y = loadmat(path, simplify_cells=True, appendmat=False), None
    variables = Variables(path, {k: v for k, v in values.items() if not k.startswith("__")})
    if "blockData" in values:
        options.refuse_choices(path)
        return from_tactile_fields(variables, options.rate_hz)
    if "trig" not in values and (known := from_collection(variables, options)):
        return known
    if y is None:
        matrix = np.atleast_2d(variables.numbers("y", _EXPECTED))
        y = _Matrix(matrix.shape, matrix.__getitem__)
    name = options.events or "trig"
    trigger = variables.numbers(name, _EXPECTED).ravel()
    if len(y.shape) != 2 or len(trigger) not in y.shape:
        raise InputError(
            f"{path}: {name} has {len(trigger)} values, but y has shape {y.shape}. "
            "They need one value and one row for each sample."
        )
    turned = y.shape[0] != len(trigger)
    count = y.shape[0 if turned else 1]

    def stored(start: int, stop: int) -> Floats:
        samples, channels = slice(start, stop), slice(None)
        return y.part((channels, samples)).T if turned else y.part((samples, channels))

    return Recording(
        path=path,
        format="MAT",
        rate_hz=variables.rate_hz("fs") if options.rate_hz is None else options.rate_hz,
        channels=numbered_channels(count),
        units=("µV",) * count,
        samples=len(trigger),
        stored=stored,
        markers=markers_from_trigger(trigger),
    )


def _load_hdf5(path: Path) -> tuple[dict[str, Any], _Matrix | None]:
    """`y` stays on disk, as v7.3 is the version for files too large for the others."""
    pymatreader = formats_library("pymatreader", "Reading MAT v7.3")
    h5py = formats_library("h5py", "Reading MAT v7.3")

    def part(index: tuple[slice, slice]) -> Floats:
        # HDF5 has MATLAB's dimensions in reverse.
        with reading(path, "a MAT file"), h5py.File(path, "r") as file:
            return np.asarray(file["y"][index[::-1]], np.float64).T

    with h5py.File(path, "r") as file:
        y = file.get("y")
        on_disk = isinstance(y, h5py.Dataset) and y.dtype.kind in "fiu"
        matrix = _Matrix(y.shape[::-1], part) if on_disk else None
        names = [name for name in file if name != "y" or not on_disk]
    values = pymatreader.read_mat(path, variable_names=names) if names else {}
    return {**values, **({"y": np.empty(0)} if on_disk else {})}, matrix
