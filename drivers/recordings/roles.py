"""What a channel is for, as far as its name or its stated type tells. `screening` looks further."""

import re
from enum import StrEnum

from somatwin.drivers.recordings.markers import channel_key


class Role(StrEnum):
    EEG = "eeg"
    BAD = "bad"
    """EEG that the file itself marks as bad."""
    EOG = "eog"
    EMG = "emg"
    ECG = "ecg"
    ARTIFACT = "artifact"
    """It shows the stimulator's pulses."""
    MARKER = "marker"
    COUNTER = "counter"
    CLOCK = "clock"
    BATTERY = "battery"
    MOTION = "motion"
    QUALITY = "quality"
    OTHER = "other"


def _words(*words: str) -> str:
    """Any of them, where it is not part of a longer word."""
    return rf"(?<![a-z])(?:{'|'.join(words)})(?![a-z])"


# The first that fits counts, so `MarkerIndex` is a marker and `CQ.AF3` is no electrode.
_NAMES = {
    Role.EOG: r"eog|^[vh]eo[lru]?$",
    Role.EMG: r"emg",
    Role.ECG: r"e[ck]g",
    Role.ARTIFACT: r"art[ie]fact",
    Role.MARKER: r"marker|trig|event|stim(?!ulated)|label|annotation|target|digital|"
    + r"photo(diode|cell|sensor)|"
    + _words("sti", "ttl", "dio?", "din", "status", "elements", "class", "condition", "codes?")
    + "|"
    + _words("cue", r"flash\w*", "mr?k", "marks?", "button", "sync", "trial", "block"),
    Role.BATTERY: r"batt|^bat$",
    Role.QUALITY: r"quality|imped|resist|valid|interpolat|head.?band|contact|lead.?off|rawcq|"
    + _words("cq", "eq", "hsi", "imp", "rssi"),
    Role.MOTION: r"accel|gyr|magnet|quaternion|^mot\.|^[xyz]_dir$|^(acc|mag|imu|[ag])[ _.]?[xyz]$|"
    + _words("acc", "imu"),
    Role.CLOCK: r"time(?!.?series)|stamp|clock|^(t|date|ts|seconds?|ms)( ?[(\[].*)?$",
    Role.COUNTER: r"counter|(sample|frame).?count|index|pack(et|age)|"
    + r"^(unnamed: 0|samples?|epoch|count|cnt)( ?[(\[].*)?$|"
    + _words(r"seq(uence)?", "frame", "idx", r"sample.?(no|nr|num\w*|id)"),
    Role.OTHER: r"aux|analog|^(pow|pm|mc|fe)\.|sampling.?rate|spo2|^dt$|"
    + _words("delta", "theta", "alpha", "beta", "gamma", "other", "not used", "unused")
    + "|"
    + _words("temp(erature)?", r"resp\w*", "gsr", "eda", "ppg", "pleth?", "pulse", "ergo?", "misc"),
}
_PATTERNS = {role: re.compile(pattern) for role, pattern in _NAMES.items()}
# `exg` is OpenBCI's word, and the others are for electrodes inside the head.
_EEG_TYPES = frozenset({"", "n/a", "eeg", "exg", "ecog", "seeg", "dbs"})


def role_by_name(name: str) -> Role:
    key = channel_key(name)
    return next((role for role, like in _PATTERNS.items() if like.search(key)), Role.EEG)


def role_by_type(stated: str) -> Role:
    """From a type of MNE, BIDS or LSL."""
    if stated.casefold() in _EEG_TYPES:
        return Role.EEG
    return Role.OTHER if (role := role_by_name(stated)) is Role.EEG else role
