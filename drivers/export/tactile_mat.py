"""The tactile study's MAT files, in the layout that `recordings.tactile_mat` reads."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat

from somatwin.core.errors import InputError
from somatwin.core.events import Stimulus
from somatwin.core.paradigms.base import Paradigm
from somatwin.core.paradigms.tactile.montage import SITES
from somatwin.drivers.recordings.tactile_mat import FOCUS_CODES
from somatwin.drivers.run_folder.reader import RunFolder

# Of signal around a block's pulses, so that the first and the last epoch lie inside it.
_MARGIN_S = 1


@dataclass(frozen=True, slots=True)
class _Block:
    stimuli: Sequence[Stimulus]
    start: int
    stop: int
    pause_stop: int


class MatWriter:
    def __init__(self, run: RunFolder, paradigm: Paradigm) -> None:
        self._run, self._paradigm = run, paradigm
        self._blocks = _blocks(run)
        recording = run.recording
        self._table = np.zeros((recording.samples, len(recording.channels) + 1))
        for start, values_uv in recording.chunks(recording.channels):
            self._table[start : start + len(values_uv), :-1] = values_uv
        for stimulus in (stimulus for block in self._blocks for stimulus in block.stimuli):
            self._table[_index(stimulus), -1] = stimulus.code + 1

    def write_session(self, path: Path) -> None:
        """All blocks in one file, with a `focus` for each."""
        self._write(path, self._blocks)

    def write_runs(self, folder: Path) -> None:
        """As the study did: a file for each stretch of blocks with one attended site."""
        folder.mkdir(exist_ok=True)
        try:
            began = datetime.fromisoformat(self._run.manifest["created"])
        except (KeyError, TypeError, ValueError):
            raise InputError(f"{self._run.path}: its manifest has no valid `created`") from None
        runs = groupby(
            self._blocks, lambda block: (block.stimuli[0].phase, block.stimuli[0].target)
        )
        for number, ((phase, target), group) in enumerate(runs, start=1):
            blocks = list(group)
            time = began + timedelta(seconds=blocks[0].start / self._run.recording.rate_hz)
            name = f"{time:%d-%m-%Y_%H-%M-%S}_{number:02}{phase}_{FOCUS_CODES[target]}.mat"
            self._write(folder / name, blocks)

    def _write(self, path: Path, blocks: Sequence[_Block]) -> None:
        pulses = [self._paradigm.rig.pulses[site] for site in SITES]
        focus = [FOCUS_CODES[block.stimuli[0].target] for block in blocks]
        variables = {
            "sampleRate": float(self._run.recording.rate_hz),
            "stimParam": np.array([[p.amplitude_ma, p.width_us] for p in pulses], float),
            "focus": focus[0] if len(set(focus)) == 1 else _cells(focus),
            "noBlock": float(len(blocks)),
            "noStim": float(max(len(block.stimuli) for block in blocks)),
            "pauseDur": float(self._paradigm.study.protocol.screen.pause_s),
            "sequence": [s.code + 1.0 for block in blocks for s in block.stimuli],
            "blockData": _cells([self._table[b.start : b.stop] for b in blocks]),
            "pauseData": _cells([self._table[b.stop : b.pause_stop] for b in blocks]),
            "channelNames": _cells(self._run.recording.channels),
            "phase": _cells([str(block.stimuli[0].phase) for block in blocks]),
            "simulated": float(self._run.recording.simulated),
            "person": self._run.recording.person or "",
        }
        savemat(path, variables, appendmat=False)


def _index(stimulus: Stimulus) -> int:
    return max(0, round(stimulus.commanded_index))


def _blocks(run: RunFolder) -> list[_Block]:
    """Blocks and their pauses, which between them hold every sample once."""
    samples, margin = run.recording.samples, round(_MARGIN_S * run.recording.rate_hz)
    stimuli = [o.stimulus for o in run.outcomes if _index(o.stimulus) < samples]
    groups = [list(group) for _, group in groupby(stimuli, key=lambda stimulus: stimulus.block)]
    if not groups:
        raise InputError(f"{run.path}: it holds no pulse, so there is no block to write.")
    starts, stops = [0], []
    for earlier, later in pairwise(groups):
        last, first = _index(earlier[-1]), _index(later[0])
        # After a short pause, two thirds go to the epoch that has to end in it.
        room = min(margin, (first - last - 1) // 3)
        stops.append(last + min(margin, 2 * room))
        starts.append(first - room)
    stops.append(min(samples, _index(groups[-1][-1]) + margin))
    return list(map(_Block, groups, starts, stops, [*starts[1:], samples]))


def _cells(items: Sequence[Any]) -> Any:
    cells = np.empty(len(items), dtype=object)
    for position, item in enumerate(items):
        cells[position] = item
    return cells
