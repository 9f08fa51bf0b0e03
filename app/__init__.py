"""A simulation-first testbed for brain-computer interfaces.

>>> import somatwin
>>> result = somatwin.run("tactile-online", seed=1, overrides={"protocol.test.trials": 40})
>>> result.trials
40
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from somatwin.config.rig import Rig, list_rigs, load_rig
    from somatwin.config.scenario import Scenario, list_scenarios, load_scenario
    from somatwin.core.errors import InputError, RunError, SomatwinError
    from somatwin.studies.analysis import analyze
    from somatwin.studies.erp import ErpResult
    from somatwin.studies.exporting import ExportResult, export
    from somatwin.studies.inspection import InspectResult, inspect
    from somatwin.studies.replaying import ReplayResult, replay
    from somatwin.studies.result import AnalysisResult
    from somatwin.studies.rig_check import RigCheckResult, check_rig
    from somatwin.studies.run_result import RunResult
    from somatwin.studies.runs import run
    from somatwin.studies.spelling.result import SpellingResult
    from somatwin.studies.stress.campaign import StressResult, stress
    from somatwin.studies.sweeps.summary import SweepResult
    from somatwin.studies.sweeps.sweeping import sweep
    from somatwin.studies.tactile.result import TactileResult
    from somatwin.studies.twin.fitting import FitResult, fit
    from somatwin.studies.validation.validating import ValidationResult, validate
    from somatwin.studies.windows.result import WindowResult

__all__ = [
    "AnalysisResult",
    "ErpResult",
    "ExportResult",
    "FitResult",
    "InputError",
    "InspectResult",
    "ReplayResult",
    "Rig",
    "RigCheckResult",
    "RunError",
    "RunResult",
    "Scenario",
    "SomatwinError",
    "SpellingResult",
    "StressResult",
    "SweepResult",
    "TactileResult",
    "ValidationResult",
    "WindowResult",
    "analyze",
    "check_rig",
    "export",
    "fit",
    "inspect",
    "list_rigs",
    "list_scenarios",
    "load_rig",
    "load_scenario",
    "replay",
    "run",
    "stress",
    "sweep",
    "validate",
]

# Names are imported on first use, so that `somatwin --help` does not wait for SciPy.
_HOMES = {
    "config.rig": ("Rig", "list_rigs", "load_rig"),
    "config.scenario": ("Scenario", "list_scenarios", "load_scenario"),
    "core.errors": ("InputError", "RunError", "SomatwinError"),
    "studies.analysis": ("analyze",),
    "studies.erp": ("ErpResult",),
    "studies.exporting": ("ExportResult", "export"),
    "studies.inspection": ("InspectResult", "inspect"),
    "studies.replaying": ("ReplayResult", "replay"),
    "studies.result": ("AnalysisResult",),
    "studies.rig_check": ("RigCheckResult", "check_rig"),
    "studies.run_result": ("RunResult",),
    "studies.runs": ("run",),
    "studies.spelling.result": ("SpellingResult",),
    "studies.stress.campaign": ("StressResult", "stress"),
    "studies.sweeps.summary": ("SweepResult",),
    "studies.sweeps.sweeping": ("sweep",),
    "studies.tactile.result": ("TactileResult",),
    "studies.twin.fitting": ("FitResult", "fit"),
    "studies.validation.validating": ("ValidationResult", "validate"),
    "studies.windows.result": ("WindowResult",),
}

if not TYPE_CHECKING:  # type checkers should still catch a misspelt name

    def __getattr__(name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"somatwin.{home}"), name)
        raise AttributeError(f"module 'somatwin' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
