"""The report of one session."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from somatwin import wording
from somatwin.config.parts import paradigm_part
from somatwin.config.scenario import Scenario
from somatwin.core.arrays import Floats
from somatwin.core.session.session import Session
from somatwin.reports import canvas
from somatwin.reports.page import render
from somatwin.studies.run_result import RunResult
from somatwin.studies.summarizing import latencies_ms

_PARTS = "somatwin.reports.paradigms"
_MAX_OPTIONS_IN_A_TABLE = 5


def run_report(result: RunResult, session: Session, scenario: Scenario) -> str:
    own, latencies = paradigm_part(_PARTS, scenario.paradigm), latencies_ms(session)
    window_ms, rate_hz = scenario.processing.onset.window_ms, session.paradigm.rig.rate_hz
    return render(
        "run.html",
        title=wording.run_title(result),
        result=result,
        scenario=scenario,
        scores=wording.accuracy_lines(result) + wording.rate_lines(result),
        signal=wording.signal_lines(result),
        sections=list(own.sections(session, scenario)),
        finds_onsets=session.paradigm.montage.artifact_channel is not None,
        confusion_map=confusion_map(result.confusion or [], result.option_names),
        latency=_latency_histogram(latencies, window_ms, rate_hz) if len(latencies) else None,
        rejections=_rejection_bars(result.stimuli.rejected),
    )


def confusion_map(counts: list[list[int]], names: Sequence[str]) -> Figure | None:
    """None if a table will do."""
    if len(counts) <= _MAX_OPTIONS_IN_A_TABLE:
        return None
    figure, axes = canvas.single_panel(height=4.4)
    image = axes.imshow(counts, cmap="Blues")
    figure.colorbar(image, label="trials", ticks=MaxNLocator(integer=True), shrink=0.8)
    axes.set_xticks(range(len(names) + 1), [*names, "–"], fontsize=7, parse_math=False)
    axes.set_yticks(range(len(names)), names, fontsize=7, parse_math=False)
    axes.set(xlabel="decision (– is undecided)", ylabel="target")
    return figure


def _latency_histogram(latencies: Floats, window_ms: float, rate_hz: float) -> Figure:
    figure, axes = canvas.single_panel()
    width_ms = max(window_ms / 100, 2000 / rate_hz)
    edges_ms = np.arange(-1, window_ms / width_ms + 2) * width_ms
    axes.hist(latencies, edges_ms.tolist(), color=canvas.BLUE)
    axes.axvline(window_ms, color=canvas.GREY, linestyle="--", label="end of the search window")
    axes.set(xlabel="ms from command to detected onset", ylabel="pulses")
    canvas.add_legend(figure, axes)
    return figure


def _rejection_bars(rejected: Mapping[str, int]) -> Figure:
    figure, axes = canvas.single_panel()
    axes.bar_label(
        axes.barh(list(rejected), list(rejected.values()), color=canvas.ORANGE), padding=3
    )
    axes.invert_yaxis()
    axes.set(xlabel="stimuli", xlim=(0, 1.12 * max(1, *rejected.values())))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure
