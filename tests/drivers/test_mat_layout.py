import struct
import zlib

import numpy as np
import pytest
from recording_files import RATE_HZ, as_raw, markers_of, oddball
from scipy.io import savemat
from scipy.io.matlab import MatlabObject
from scipy.sparse import csc_array

import somatwin
from somatwin import InputError

VALUES_UV, TRIGGER = (part[150:250] for part in oddball(events=2))
SIGNAL = {"fs": RATE_HZ, "y": VALUES_UV, "trig": TRIGGER}
HEADER_BYTES, DOUBLE, COMPRESSED = 128, 9, 15


def with_type_code(content, code):
    tag = struct.pack("<II", DOUBLE, VALUES_UV.size * 8)
    assert content.count(tag) == 1
    return content.replace(tag, struct.pack("<I", code) + tag[4:])


@pytest.mark.parametrize("compressed", [False, True])
def test_variables_of_every_other_class_are_passed_over(tmp_path, compressed):
    others = {
        "text": "µV",
        "empty": np.empty((0, 3)),
        "spectrum": np.array([1j, 2]),
        "sparse": csc_array(np.eye(3) * 1j),
        "cells": np.array(["a", np.int8(1), {"deep": [1, 2, 3]}], dtype=object),
        "structs": np.array([(1, "a"), (2, "b")], dtype=[("n", object), ("name", object)]),
        "thing": MatlabObject(np.array([(1,)], dtype=[("n", object)]), "amplifier"),
    }
    savemat(tmp_path / "s.mat", {"others": others} | SIGNAL, do_compression=compressed)
    assert somatwin.inspect(tmp_path / "s.mat").samples == len(TRIGGER)


@pytest.mark.parametrize("code", [0, 8, 14, 255])
@pytest.mark.parametrize("compressed", [False, True])
def test_an_unknown_type_code_is_refused(tmp_path, code, compressed):
    path = tmp_path / "s.mat"
    savemat(path, {"y": VALUES_UV})
    content = with_type_code(path.read_bytes(), code)
    if compressed:
        packed = zlib.compress(content[HEADER_BYTES:])
        content = content[:HEADER_BYTES] + struct.pack("<II", COMPRESSED, len(packed)) + packed
    path.write_bytes(content)
    with pytest.raises(InputError, match=f"may be damaged.*unknown type code {code}$"):
        somatwin.inspect(path)


@pytest.mark.parametrize("name", ["s.set", "sub-01/eeg/sub-01_task-oddball_eeg.set"])
def test_eeglab_files_are_checked_too(tmp_path, name):
    path = tmp_path / name
    path.parent.mkdir(parents=True, exist_ok=True)
    as_raw(VALUES_UV, markers_of(TRIGGER)).export(path, verbose="error")
    rate = struct.pack("<IId", DOUBLE, 8, RATE_HZ)
    path.write_bytes(path.read_bytes().replace(rate, b"\xff" + rate[1:]))
    with pytest.raises(InputError, match="unknown type code 255"):
        somatwin.inspect(path if name == "s.set" else tmp_path)
