"""A twin at the pace of its recording, or on the study's own rig and protocol."""

import math
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from somatwin.config.document import Document
from somatwin.core.arrays import Floats
from somatwin.core.errors import InputError
from somatwin.core.signal.settings import Processing
from somatwin.drivers.recordings.markers import channel_key
from somatwin.drivers.recordings.recording import ReadOptions, Recording
from somatwin.paradigms.tactile.settings import SITES
from somatwin.paradigms.tactile.subject.recorded import TEST_SHARE, read_background
from somatwin.paradigms.tactile.subject.settings import TactileScenario
from somatwin.sim.head.cap import POSITIONS_CM, distances_cm, places_of, spelled
from somatwin.studies.twin.layout import Layout
from somatwin.studies.twin.stimuli import RecordedStimuli, stimuli_in
from somatwin.studies.twin.task import Pace, TwinRequest

BASE = "tactile-online"
ELECTRODES = ("Fp1", "C3", "Cz", "C4", "CP3", "P3", "CP4", "P4")
"""For either arm."""
COPY_CORRELATION = 0.7
"""A little less than between neighbouring electrodes in the cohort."""
# Costs, in cm along the scalp.
_UNKNOWN_PLACE, _REUSE, _OUT_OF_ORDER = 100.0, 10.0, 1.0
_RUNS, _PULSES = 8, 30
_STUDY = Processing()


def task_in(request: TwinRequest) -> RecordedStimuli | None:
    return stimuli_in(request, _paced)


def _paced(pace: Pace) -> dict[str, Any]:
    pulses = pace.count // pace.blocks if pace.blocks >= _RUNS else _PULSES
    blocks = math.ceil(pace.count / (_RUNS * pulses))
    keys = {
        "protocol.practice.runs": 0,
        "protocol.calibration": {"runs": _RUNS, "blocks": blocks, "pulses": pulses},
        "subject.cohort": "healthy",
    }
    if pace.interval_ms < _STUDY.epoch_ms.end - _STUDY.epoch_ms.start:
        keys["processing.allow_overlap"] = True
    if pace.interval_ms <= _STUDY.onset.window_ms:
        keys["processing.onset.window_ms"] = 0.8 * pace.interval_ms
    if pace.count < len(SITES) ** 2 * _RUNS * 10:  # too few for the study's averages of ten
        keys["decoder.kind"] = "sequential"
    return keys


@dataclass(frozen=True, kw_only=True)
class StudyLayout(Layout):
    """Several electrodes may share one channel."""

    def put_on(self, settings: dict[str, Any]) -> dict[str, Any]:
        own = settings["subject"]["measured"]
        rows = [own["channels"].index(channel) for channel in self.sources.values()]
        # The cohort's responses differ between copies, whose difference must then hold some noise.
        loosened = [] if "responses" in own else copies(self.sources)
        alike = np.where(np.isin(list(self.sources), loosened), COPY_CORRELATION, 1)

        def picked(values: Sequence[Any]) -> list[Any]:
            return [values[row] for row in rows]

        keys = {
            "spectrum": [_picked_point(point, rows, alike) for point in own["spectrum"]],
            "alpha_weights": picked(own["alpha_weights"]),
            **({"blink.weights": picked(own["blink"]["weights"])} if "blink" in own else {}),
            **{f"responses.{key}": picked(one) for key, one in own.get("responses", {}).items()},
        }
        measured = Document(own).overridden(keys).values
        return super().put_on(Document(settings).overridden({"subject.measured": measured}).values)


def _picked_point(point: dict[str, Any], rows: list[int], alike: Floats) -> dict[str, Any]:
    count, picked = len(point["density_db"]), {"density_db": [point["density_db"][n] for n in rows]}
    if count == 1 or "correlations" in point:
        matrix = np.zeros((count, count))
        matrix[np.triu_indices(count, 1)] = point.get("correlations", [])
        matrix = (matrix + matrix.T + np.eye(count))[np.ix_(rows, rows)] * np.outer(alike, alike)
        picked["correlations"] = matrix[np.triu_indices(len(rows), 1)].round(5).tolist()
    return point | picked


def study_layout(channels: tuple[str, ...]) -> StudyLayout:
    sources = map_electrodes(channels)
    groups: dict[str, list[str]] = {"by name": [], "by nearness": [], "by order": []}
    for electrode, channel in sources.items():
        if channel_key(channel) == channel_key(electrode):
            groups["by name"].append(electrode)
        else:
            how = "by nearness" if _place(channel) else "by order"
            groups[how].append(f"{electrode} from {channel}")
    assumed = {
        "rig": "the amplifier, the mains, the stimulator and the protocol are the tactile study's. "
        "Unless the stimuli were such pulses, a run's accuracy is not this person's with a tactile "
        "BCI. With --paradigm, a twin keeps the recording's own channels, rate and pace"
    }
    if repeated := ", ".join(copies(sources)):
        assumed["copies"] = (
            f"a channel serves again as {repeated}. With measured responses that adds nothing for "
            f"a decoder; with the cohort's, its background correlates {COPY_CORRELATION} with the "
            "original's"
        )
    mapped = {how: ", ".join(items) for how, items in groups.items() if items}
    keys = {"subject.cohort": "healthy"}
    return StudyLayout(base=BASE, sources=sources, mapped=mapped, assumed=assumed, keys=keys)


def map_electrodes(channels: Sequence[str]) -> dict[str, str]:
    """The channel of the same name, else a near one, free if it can be, else the next in order."""
    costs = _costs(channels)
    # Fp1 only shows blinks, so it need not have a channel to itself.
    columns = {"Fp1": int(costs[0].argmin())}
    uses = np.zeros(len(channels))
    for group in (ELECTRODES[1:6], ELECTRODES[6:]):
        rows = costs[[ELECTRODES.index(name) for name in group]]
        # One copy of every channel for each time that it may be used.
        choices = np.hstack([rows + _REUSE * (uses + again) for again in range(len(group))])
        picked = linear_sum_assignment(choices)[1] % len(channels)
        np.add.at(uses, picked, 1)
        columns |= dict(zip(group, picked.tolist(), strict=True))
    keys = [channel_key(name) for name in channels]
    columns |= {name: keys.index(name.lower()) for name in ELECTRODES if name.lower() in keys}
    return {name: channels[column] for name, column in columns.items()}


def copies(sources: Mapping[str, str]) -> list[str]:
    """The electrodes that share an earlier one's channel, but for Fp1, which no decoder reads."""
    read = {name: channel for name, channel in sources.items() if name != "Fp1"}
    return [name for n, name in enumerate(read) if read[name] in list(read.values())[:n]]


def _place(channel: str) -> tuple[float, float] | None:
    return POSITIONS_CM.get(spelled(channel_key(channel)))


def _costs(channels: Sequence[str]) -> Floats:
    out_of_order = np.subtract.outer(range(len(ELECTRODES)), range(len(channels))) ** 2
    costs = _UNKNOWN_PLACE + _OUT_OF_ORDER * out_of_order / (1 + out_of_order.max())
    for column, place_cm in enumerate(map(_place, channels)):
        if place_cm:
            costs[:, column] = distances_cm(places_of(ELECTRODES), place_cm)
    return np.asarray(costs)


def play_recording(
    values: dict[str, Any],
    recordings: Sequence[Recording],
    sources: Mapping[str, str],
    options: ReadOptions,
    out: Path,
) -> str:
    """Make the recording itself the background in the scenario's `values`, and say so."""
    if len(recordings) > 1:
        raise InputError(f"--recorded-background takes one file, and {len(recordings)} were given.")
    path, subject = recordings[0].path.resolve(), values["subject"]
    given = {"rate_hz": options.rate_hz, "unit": options.unit, "stream": options.stream}
    recording: dict[str, Any] = {"path": str(path)} | {k: v for k, v in given.items() if v}
    world = {"subject": subject, "electrodes": values["electrodes"]}
    # Left unnamed where they can be, the channels follow `protocol.arm`.
    if any(channel_key(name) != channel_key(channel) for name, channel in sources.items()):
        worn = TactileScenario.model_validate(world).montage.head_channels
        recording["channels"] = [sources[name] for name in worn]
    subject["background"]["recording"], subject["blinks_per_minute"] = recording, 0
    read_background(TactileScenario.model_validate(world))  # better refused now than when it is run
    with suppress(ValueError):  # Windows has no relative path to another drive
        recording["path"] = Path(os.path.relpath(path, out.resolve().parent)).as_posix()
    seconds = TEST_SHARE * recordings[0].samples / recordings[0].rate_hz
    return (
        "the recording itself is the background, artifacts and any responses in it included. Its "
        f"last {seconds:.0f} s serve only the test, the rest only the calibration. "
        "Each part repeats, so trials share noise and a run's interval is too narrow"
    )
