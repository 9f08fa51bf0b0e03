"""A twin's scenario file, which says at its top what was measured, mapped and assumed."""

import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from somatwin.config.document import FORMAT_VERSION
from somatwin.config.scenario import as_yaml
from somatwin.core.errors import InputError
from somatwin.drivers.atomic import check_writable, write_atomically
from somatwin.drivers.recordings.markers import listing
from somatwin.studies.twin.blinks import eye_channel
from somatwin.studies.twin.goodness_of_fit import KEPT_SHARE
from somatwin.studies.twin.measuring import Measurement

_THRESHOLDS = {"eeg_uv": "EEG", "blink_uv": "the blink channel"}


def what_was_measured(measurement: Measurement, subject: Mapping[str, Any]) -> dict[str, str]:
    eeg = measurement.eeg
    lines = {
        "signal": f"{eeg.usable_s:.0f} s of {len(eeg.usable) / eeg.rate_hz:.0f} s at "
        f"{eeg.rate_hz:g} Hz, on {listing(eeg.channels)}",
        "background": f"{subject['background']['rms_uv']:.1f} µV RMS from 0.1 to 25 Hz; spectrum "
        f"and spatial covariance up to {measurement.background.frequencies_hz[-1]:.0f} Hz",
        "alpha": "no peak of 3 dB or more",
    }
    if alpha := measurement.alpha:
        lines["alpha"] = (
            f"{alpha.rms_uv:.1f} µV RMS at {alpha.frequency_hz:.4g} Hz, at {alpha.channel}"
        )
    if blinks := measurement.blinks:
        lines["blinks"] = (
            f"{blinks.count}, or {blinks.per_minute:.1f} a minute, of {blinks.peak_uv:.0f} µV at "
            f"{blinks.channel}"
        )
    elif channel := eye_channel(eeg.channels):
        lines["blinks"] = f"too few at {channel} to measure"
    if findings := measurement.findings:
        lines["responses"] = findings.summary
    return lines


def what_was_assumed(measurement: Measurement, raised_uv: Mapping[str, float]) -> dict[str, str]:
    lines = {
        "responses": "they are the same for every stimulus of a class, and do not change with "
        "time or with the pace"
        if measurement.findings
        else "none were measured, so each seed draws them from the cohort. A run's accuracy is "
        "that of a stranger's responses in this person's noise",
        "artifacts": f"{'muscle and pops' if measurement.blinks else 'blinks, muscle and pops'} "
        "count as background; disturbed seconds were left out and are not simulated",
    }
    if raised_uv:
        limits = " and ".join(f"{uv:g} µV for {_THRESHOLDS[key]}" for key, uv in raised_uv.items())
        lines["thresholds"] = f"raised to {limits}, to pass {KEPT_SHARE:.0%} of plain background"
    return lines


def check_free(path: Path) -> None:
    if path.is_symlink() or path.exists():
        raise InputError(f"{path}: it exists, and is never overwritten. Give --out a new file.")
    check_writable(path)


def write_scenario(
    path: Path, base: str, values: Mapping[str, Any], account: Mapping[str, Mapping[str, str]]
) -> None:
    lines = ["Written by `somatwin fit`."]
    for heading, entries in account.items():
        lines += ["", heading]
        for topic, text in entries.items():
            lines += textwrap.wrap(
                f"{topic}: {text}", 98, initial_indent="  ", subsequent_indent="    "
            )
    comment = "".join(f"# {line}".rstrip() + "\n" for line in lines)
    body = as_yaml({"format_version": FORMAT_VERSION, "extends": base, **values})
    check_free(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, f"{comment}\n{body}")
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written: {error.strerror}. Give --out another place."
        ) from error
