"""Simulated people, measured through the real pipeline as the study measured its own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from somatwin.config.paradigms.tactile import load_tactile
from somatwin.core.arrays import Floats
from somatwin.core.components import condition_averages, zero_phase_epochs
from somatwin.core.messages import Command, Input, Samples
from somatwin.core.paradigms.tactile.montage import Side, as_right_arm
from somatwin.sim.paradigms.tactile.components import Components
from somatwin.sim.published import CHANNELS
from somatwin.studies.run_result import RunResult
from somatwin.studies.simulation import bare_result, simulation

FIT_SEEDS = range(1_000_000, 2_000_000)
VALIDATION_SEEDS = range(2_000_000, 3_000_000)


@dataclass(frozen=True, slots=True, eq=False)
class Averages:
    times_ms: Floats
    waves_uv: Floats
    """Shape (attention, sites, channels, times)."""


@dataclass(frozen=True, slots=True, eq=False)
class Patient:
    accuracies: Floats
    """For each of the study's `CHANNELS`, or its mirror image."""
    rejected_share: float


def measure_healthy(
    seed: int, overrides: Mapping[str, Any] | None = None, cohort: Components | None = None
) -> Averages:
    scenario = load_tactile("tactile-offline", {"decoder.kind": "none", **(overrides or {})})
    session, world = simulation(scenario, seed, cohort=cohort)
    blocks_uv = []

    def keep_signal(message: Input, commands: Sequence[Command]) -> None:
        if isinstance(message, Samples):
            blocks_uv.append(message.values_uv)

    world.run([keep_signal])
    epochs = zero_phase_epochs(
        np.concatenate(blocks_uv),
        session.history.outcomes,
        scenario.processing,
        session.paradigm.montage,
        scenario.amplifier.rate_hz,
    )
    return Averages(epochs.times_ms, condition_averages(epochs))


def measure_patient(
    seed: int, overrides: Mapping[str, Any] | None = None, cohort: Components | None = None
) -> Patient | None:
    """None if the person's calibration was too noisy to train on. Half have each arm stimulated."""
    arm: Side = "left" if seed % 2 else "right"
    scenario = load_tactile("tactile-online", {"protocol.arm": arm, **(overrides or {})})
    result = bare_result(scenario, seed, cohort)
    if result.channels is None:
        return None
    accuracy = {as_right_arm(name, arm): score.accuracy for name, score in result.channels.items()}
    accuracies = np.array([accuracy[name] for name in CHANNELS])
    return Patient(accuracies, result.stimuli.rejected_share or 0.0)


def run_without_effect(seed: int, decoder: str) -> RunResult:
    # A sequential trial with nothing to find runs to the cap, so a low one saves time.
    cap = {"protocol.test.max_pulses": 20} if decoder == "sequential" else {}
    overrides = {"decoder.kind": decoder, "protocol.test.trials": 50, **cap}
    return bare_result(load_tactile("no-attention", overrides), seed)
