"""Setting up a simulated session."""

import numpy as np

from somatwin.config.paradigms.tactile import TactileScenario
from somatwin.config.scenario import Scenario, load_scenario
from somatwin.core.calibration import Calibration
from somatwin.core.progress import Progress, unreported
from somatwin.core.seeding import check_seed
from somatwin.core.session.session import Session
from somatwin.sim.paradigms.tactile.components import Components
from somatwin.sim.world import World
from somatwin.studies.background import read_background
from somatwin.studies.run_result import RunResult
from somatwin.studies.summarizing import summarize

_MAX_FURTHER_RUNS = 20


def simulation(
    scenario: Scenario,
    seed: int,
    *,
    cohort: Components | None = None,
    training_progress: Progress = unreported,
) -> tuple[Session, World]:
    """A session, and the world that is ready to run it. `cohort` is for the tactile paradigm."""
    check_seed(seed)
    session = Session(scenario.make_paradigm(seed, training_progress))
    montage = session.paradigm.montage
    person = (
        scenario.make_person(montage, seed, cohort, read_background(scenario))
        if isinstance(scenario, TactileScenario)
        else scenario.make_person(montage, seed)
    )
    return session, World(scenario, session, person, seed)


def bare_result(scenario: Scenario, seed: int, cohort: Components | None = None) -> RunResult:
    """The figures of a simulated session, without the truth or a folder, for studies of many."""
    session, world = simulation(scenario, seed, cohort=cohort)
    world.run()
    return summarize(session, scenario, "", seed, truth=None)


def further_epochs(
    scenario: TactileScenario, seed: int, calibration: Calibration
) -> Calibration | None:
    """What the same person would have given had the calibration gone on for as long again.

    None if simulating it anew does not begin with `calibration`, as when another version of the
    simulator made that, or if the background is a recording, which has no new noise to give.
    """
    if scenario.subject.background.recording:
        return None
    runs = scenario.protocol.calibration.runs
    longer = {
        "protocol.calibration.runs": min(runs + min(runs, _MAX_FURTHER_RUNS), 1000),
        "protocol.test.trials": 0,
        "decoder.kind": "none",
    }
    session, world = simulation(load_scenario(scenario, longer), seed)
    world.run()
    whole, known = session.history.calibration(), len(calibration.codes)
    if not 0 < known < len(whole.codes):
        return None
    if not np.allclose(whole.epochs_uv[:known], calibration.epochs_uv, atol=0.01):
        return None
    return whole.subset(np.arange(len(whole.codes)) >= known)
