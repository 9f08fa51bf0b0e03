"""A twin's scenario file, which says at its top what was measured, mapped and assumed."""

import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from somatwin.config.document import FORMAT_VERSION, read_document
from somatwin.config.scenario import as_yaml
from somatwin.config.validation import validate
from somatwin.core.errors import InputError
from somatwin.core.signal.settings import RejectionSettings
from somatwin.drivers.atomic import check_writable, write_atomically
from somatwin.drivers.recordings.markers import channel_key
from somatwin.paradigms.tactile.subject.measured import WAVE_RATE_HZ
from somatwin.paradigms.tactile.subject.recorded import TEST_SHARE
from somatwin.paradigms.tactile.subject.settings import TactileScenario
from somatwin.paradigms.tactile.twin.eeg import copies, has_place
from somatwin.paradigms.tactile.twin.goodness_of_fit import KEPT_SHARE
from somatwin.paradigms.tactile.twin.measuring import COPY_CORRELATION, Measurement, eye_channel
from somatwin.paradigms.tactile.twin.responses import Stimuli

_BASE = "tactile-online"


def what_was_measured(
    measurement: Measurement, subject: Mapping[str, Any], stimuli: Stimuli | None
) -> dict[str, str]:
    eeg = measurement.eeg
    lines = {
        "signal": f"{eeg.usable_s:.0f} s of {len(eeg.usable) / eeg.rate_hz:.0f} s at "
        f"{eeg.rate_hz:g} Hz, on {', '.join(eeg.channels)}",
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
    if (responses := measurement.responses) and stimuli:
        effect_uv = responses.attention_uv
        row, time = np.unravel_index(np.abs(effect_uv).argmax(), effect_uv.shape)
        lines["responses"] = (
            f"to {stimuli.is_target.sum()} targets and {(~stimuli.is_target).sum()} non-targets; "
            f"the largest difference is {effect_uv[row, time]:+.1f} µV, at "
            f"{1000 * time / WAVE_RATE_HZ:.0f} ms at {eeg.channels[row]}"
        )
    return lines


def what_was_mapped(sources: Mapping[str, str]) -> dict[str, str]:
    groups: dict[str, list[str]] = {"by name": [], "by nearness": [], "by order": []}
    for electrode, channel in sources.items():
        if channel_key(channel) == channel_key(electrode):
            groups["by name"].append(electrode)
        else:
            how = "by nearness" if has_place(channel) else "by order"
            groups[how].append(f"{electrode} from {channel}")
    return {how: ", ".join(items) for how, items in groups.items() if items}


def what_was_assumed(
    measurement: Measurement, sources: Mapping[str, str], reject: RejectionSettings
) -> dict[str, str]:
    lines = {
        "responses": "those to targets and non-targets stand for attended and ignored pulses at "
        "both sites, and do not vary. Unless the stimuli were such pulses, a run's accuracy is "
        "not this person's with a tactile BCI"
        if measurement.responses
        else "none were measured, so each seed draws them from the healthy cohort. A run's "
        "accuracy is that of a stranger's responses in this person's noise",
        "artifacts": f"{'muscle and pops' if measurement.blinks else 'blinks, muscle and pops'} "
        "count as steady background; disturbed seconds were left out and are not simulated",
        "rig": "the amplifier, the mains, the stimulator and the protocol are the tactile study's",
    }
    if repeated := ", ".join(copies(sources)):
        lines["copies"] = f"a channel serves again as {repeated}, " + (
            "which adds nothing for a decoder"
            if measurement.responses
            else f"with a background that correlates {COPY_CORRELATION} with the original's"
        )
    study = RejectionSettings()
    if reject != study:
        lines["thresholds"] = (
            f"{reject.eeg_uv:g} µV for EEG and {reject.blink_uv:g} µV for Fp1, so that each passes "
            f"at least {KEPT_SHARE:.0%} of plain background; the study's are {study.eeg_uv:g} and "
            f"{study.blink_uv:g}"
        )
    return lines


def what_is_replayed(seconds: float) -> str:
    """Takes the place of the line on artifacts if the recording itself is the background."""
    return (
        "the recording itself is the background, artifacts and any responses in it included. Its "
        f"last {TEST_SHARE * seconds:.0f} s serve only the test, the rest only the calibration. "
        "Each part repeats, so trials share noise and a run's interval is too narrow"
    )


def check_free(path: Path) -> None:
    if path.is_symlink() or path.exists():
        raise InputError(f"{path}: it exists, and is never overwritten. Give --out a new file.")
    check_writable(path)


def write_scenario(
    path: Path, values: Mapping[str, Any], account: Mapping[str, Mapping[str, str]]
) -> None:
    validate(TactileScenario, read_document(as_yaml(values), str(path)), str(path))
    lines = ["Written by `somatwin fit`."]
    for heading, entries in account.items():
        lines += ["", heading]
        for topic, text in entries.items():
            lines += textwrap.wrap(
                f"{topic}: {text}", 98, initial_indent="  ", subsequent_indent="    "
            )
    comment = "".join(f"# {line}".rstrip() + "\n" for line in lines)
    body = as_yaml({"format_version": FORMAT_VERSION, "extends": _BASE, **values})
    check_free(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, f"{comment}\n{body}")
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written: {error.strerror}. Give --out another place."
        ) from error
