"""A speller's part of a run's report."""

from collections.abc import Iterator
from contextlib import suppress

from threadpoolctl import threadpool_limits

from somatwin.config.scenario import Scenario
from somatwin.core.errors import DecoderError, TrainingError
from somatwin.core.paradigms.spelling.evaluation import cross_validate
from somatwin.core.paradigms.spelling.paradigm import SpellingParadigm, chance_level
from somatwin.core.session.session import Session
from somatwin.core.units import NS_PER_S
from somatwin.reports import canvas
from somatwin.reports.page import Section
from somatwin.reports.spelling_report import repetition_section, signal_sections
from somatwin.studies.spelling.result import by_repetitions

# Each fold is one more training, which a report should not keep anyone waiting for.
_FOLDS = 2
_MAX_LABELLED_TRIALS = 60


def sections(session: Session, scenario: Scenario) -> Iterator[Section]:
    assert isinstance(session.paradigm, SpellingParadigm)
    decoding, calibration = session.paradigm.decoding, session.history.calibration()
    if session.history.trials:
        yield _letter_times(session)
    if session.model and len(calibration.codes):
        with suppress(TrainingError, DecoderError), threadpool_limits(1):
            spelt = cross_validate(decoding, calibration, _FOLDS)
            targets, choices = [s.target for s in spelt], [s.verdict.choice for s in spelt]
            section = repetition_section(
                by_repetitions(spelt, decoding.choices.options),
                chance_level(decoding.prior, targets, choices),
            )
            note = f"The calibration's {section.note} Training had only half of the letters."
            yield section._replace(note=note)
    yield from signal_sections(calibration, decoding.is_target(calibration))


def _letter_times(session: Session) -> Section:
    trials, names = session.history.trials, session.paradigm.choices.options
    figure, axes = canvas.single_panel(width=canvas.PAGE_INCHES, height=2.8)
    bars = axes.bar(
        range(len(trials)),
        [(trial.decided_ns - trial.first_stimulus_ns) / NS_PER_S for trial in trials],
        color=[canvas.BLUE if trial.choice == trial.target else canvas.ORANGE for trial in trials],
    )
    if len(trials) <= _MAX_LABELLED_TRIALS:
        axes.set_xticks(range(len(trials)), [names[t.target] for t in trials], parse_math=False)
        chosen = ["–" if trial.choice is None else names[trial.choice] for trial in trials]
        axes.bar_label(bars, chosen, padding=2, parse_math=False)
    axes.set(xlabel="target", ylabel="seconds to decide")
    axes.margins(x=0.01, y=0.12)
    return Section("Letter by letter", "Each bar bears the choice. Mistakes are orange.", figure)
