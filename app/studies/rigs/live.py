"""One session on a rig, in real time."""

import os
from collections.abc import Mapping
from contextlib import AbstractContextManager, ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from somatwin.config.layers import Source
from somatwin.config.paradigms.tactile import tactile_only
from somatwin.config.rig import AmplifierRig, Rig, load_rig, scenario_on_rig
from somatwin.config.scenario import load_scenario
from somatwin.core.errors import InputError
from somatwin.core.events import Phase
from somatwin.core.messages import TrainedModel
from somatwin.core.paradigms.base import Paradigm
from somatwin.core.session.session import Session
from somatwin.core.signal.pipeline import EpochPipeline
from somatwin.drivers.atomic import write_atomically
from somatwin.drivers.devices.lsl.markers import MarkerOutlet
from somatwin.drivers.devices.replies import ReplyReader
from somatwin.drivers.realtime.loop import RealTimeLoop
from somatwin.drivers.run_folder.writer import RunWriter, claim_folder, writing_to
from somatwin.studies.rigs.clearance import Clearance, require_clearance
from somatwin.studies.rigs.connection import STILL_LIVE, Connection, connect, connect_amplifier
from somatwin.studies.rigs.emulation import person_setup, scripted_operator, unemulated_faults
from somatwin.studies.run_result import RunResult
from somatwin.studies.session_plan import SessionPlan
from somatwin.studies.summarizing import summarize

AnyRig = Rig | AmplifierRig | Source
_PULSE_UV = 10_000


def rig_name(rig: AnyRig) -> str:
    return "custom" if isinstance(rig, Rig | AmplifierRig) else os.fspath(rig)


def _warm_up(paradigm: Paradigm) -> None:
    """The signal path is compiled on first use, and for those seconds STOP would have to wait."""
    rate_hz, channels = round(paradigm.rig.rate_hz), len(paradigm.montage.channels)
    signal_uv = np.random.default_rng(0).standard_normal((3 * rate_hz, channels), np.float32)
    signal_uv[rate_hz + rate_hz // 200] = _PULSE_UV
    pipeline = EpochPipeline(paradigm.processing, paradigm.montage, rate_hz)
    pipeline.expect(0, rate_hz)
    pipeline.feed(0, signal_uv)


class LiveRun:
    def __init__(self, plan: SessionPlan, rig: AnyRig, overridden: Mapping[str, Any]) -> None:
        """Checks all settings, and touches no device. `overridden` is what the user `--set`."""
        if plan.scenario.decoder.kind == "ideal-observer" and not plan.saved:
            raise InputError(
                "the ideal observer needs the simulator's truth, so it takes no --rig."
            )
        self._plan, self._rig_name = plan, rig_name(rig)
        self._rig = rig = rig if isinstance(rig, AmplifierRig) else load_rig(rig)
        self.scenario = scenario = (
            scenario_on_rig(plan.scenario, rig, overridden)
            if isinstance(rig, Rig)
            else load_scenario(plan.scenario, {"amplifier.rate_hz": rig.amplifier.rate_hz})
        )
        if plan.saved and rig.amplifier.is_real and plan.saved.origin.simulated_visit is not None:
            raise InputError(
                f"{plan.saved.path}: the model was trained on a simulated person, so its feedback "
                "would mean nothing to a real one. Calibrate on this rig."
            )
        self.session = Session(scenario.make_paradigm(plan.seed, plan.training_progress))
        self._model = plan.saved and plan.saved.fitted_to(self.session.paradigm)
        self.loop: RealTimeLoop | None = None
        """Once the devices are open, the way in for the operator's actions."""

    def run(self, *, arm: bool) -> RunResult:
        plan, rig, folder = self._plan, self._rig, self._plan.folder
        clearance = Clearance()
        if isinstance(rig, Rig):
            clearance = require_clearance(rig, self._rig_name, arm=arm)
        if folder is not None:
            claim_folder(folder)
        elif isinstance(rig, AmplifierRig) or rig.stimulator.is_real:
            raise InputError("a session on a real rig is always recorded. Give `out` a folder.")
        _warm_up(self.session.paradigm)
        with ExitStack() as stack:
            devices = stack.enter_context(self._connect(ReplyReader(clearance.replies)))
            self.loop = RealTimeLoop(self.session, devices.stimulator, devices.amplifier)
            watching = [*devices.observers, *plan.observers]
            if not (rig.amplifier.is_real or plan.operator):
                watching.append(scripted_operator(self.scenario.operator, self.loop.post))
            if rig.marker_stream is not None:
                options = self.session.paradigm.choices.options
                watching.append(
                    stack.enter_context(closing(MarkerOutlet(rig.marker_stream, options)))
                )
            plan.on_connected(self.session, devices.amplifier)
            # The files come last, so that a device that is absent leaves the folder usable.
            devices.amplifier.start()
            if folder is not None:
                watching.insert(0, stack.enter_context(closing(self._writer(folder))))
            if self._model:
                self.loop.post(TrainedModel(0, self._model))
            self.loop.run(watching, plan.stop_wanted, plan.operator)
        result = summarize(
            self.session, self.scenario, plan.name, plan.seed, None, plan.scoring_progress
        )
        if devices.stimulator.may_be_live:
            reason = "; ".join(filter(None, [result.reason, STILL_LIVE]))
            result = replace(result, status=Phase.FAILED, reason=reason)
        notes = filter(None, [clearance.note])
        warnings = (*result.warnings, *unemulated_faults(self.scenario), *notes)
        return replace(result, simulated=not rig.amplifier.is_real, warnings=warnings)

    def _connect(self, reader: ReplyReader) -> AbstractContextManager[Connection]:
        if isinstance(rig := self._rig, AmplifierRig):
            return connect_amplifier(rig, self.session.paradigm.montage.channels)
        scenario = tactile_only(self.scenario, "a stimulator")
        return connect(rig, person_setup(rig, scenario, self._plan.seed), reader)

    def _writer(self, folder: Path) -> RunWriter:
        manifest = self._plan.manifest(simulated=not self._rig.amplifier.is_real)
        manifest.setdefault("rig", Path(self._rig_name).stem)
        writer = RunWriter(folder, self.session.paradigm, self.scenario.to_yaml(), manifest)
        with writing_to(folder):
            write_atomically(folder / "rig.yaml", self._rig.to_yaml())
        return writer
