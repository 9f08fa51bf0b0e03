"""The tactile paradigm's plots of its four conditions."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
from matplotlib.figure import Figure

from somatwin.config.scenario import Scenario
from somatwin.core.arrays import Floats
from somatwin.core.session.session import Session
from somatwin.core.signal.epochs import Epochs
from somatwin.core.task.task import Voting
from somatwin.paradigms.tactile.components import ATTENTION
from somatwin.paradigms.tactile.settings import SITES
from somatwin.report import canvas
from somatwin.report.page import Section

SITE_COLOURS = (canvas.BLUE, canvas.ORANGE)


def condition_waves(
    waves_uv: Floats,
    times_ms: Floats,
    channels: tuple[str, ...],
    spans: Sequence[tuple[str, str, float, float]] = (),
) -> Figure:
    """`waves_uv` has shape (attention, sites, channels, times).

    `spans` are marked along the bottom; each is a site, a channel, a start and an end.
    """
    figure, panels = canvas.panel_grid(channels, "ms from onset", "µV")
    for attention, site in np.ndindex(waves_uv.shape[:2]):
        colour, label = SITE_COLOURS[site], f"{SITES[site]}, {ATTENTION[attention]}"
        for axes, wave_uv in zip(panels, waves_uv[attention, site], strict=True):
            axes.plot(times_ms, wave_uv, "-" if attention else "--", color=colour, label=label)
    for site_name, channel, start_ms, end_ms in spans:
        site = SITES.index(site_name)
        bottom = 0.045 - 0.035 * site
        panels[channels.index(channel)].axvspan(
            start_ms, end_ms, bottom, bottom + 0.025, color=SITE_COLOURS[site], linewidth=0
        )
    for axes in panels:
        canvas.mark_origin(axes)
        axes.margins(y=0.12)
    canvas.add_legend(figure, panels[0])
    return figure


def sections(session: Session, scenario: Scenario) -> Iterator[Section]:
    calibration = session.history.calibration()
    if len(calibration.codes):
        yield Section(
            "Condition averages",
            "Accepted calibration epochs, as the causal filters give them to the decoder. "
            "Counts are in brackets.",
            _condition_averages(calibration, session.model.voting if session.model else None),
        )


def _condition_averages(calibration: Epochs, voting: Voting | None) -> Figure:
    conditions = {
        pair: calibration.condition(*pair) for pair in product(range(len(SITES)), repeat=2)
    }
    averages_uv = {pair: own.mean(axis=0) for pair, own in conditions.items() if len(own)}
    shown = canvas.most_telling(np.array(list(averages_uv.values())))
    titles = tuple(calibration.channels[column] for column in shown)
    figure, panels = canvas.panel_grid(titles, "ms from onset", "µV", 3 if len(shown) < 7 else 4)
    canvas.say_if_fewer(figure, len(shown), len(calibration.channels))
    for (target, site), average_uv in averages_uv.items():
        style = "-" if target == site else "--"
        label = f"{SITES[site]}, {ATTENTION[target == site]} ({len(conditions[target, site])})"
        for axes, wave_uv in zip(panels, average_uv[shown], strict=True):
            axes.plot(calibration.times_ms, wave_uv, style, color=SITE_COLOURS[site], label=label)
    for channel, axes in zip(shown, panels, strict=True):
        canvas.mark_origin(axes)
        if voting:
            axes.bar(
                calibration.times_ms[voting.selected[channel]],
                height=1,
                width=calibration.times_ms[1] - calibration.times_ms[0],
                transform=axes.get_xaxis_transform(),
                color=canvas.HIGHLIGHT,
                alpha=0.4,
                label="selected samples",
            )
    canvas.add_legend(figure, panels[0])
    return figure
