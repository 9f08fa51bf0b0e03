"""What the window says when something ends or goes wrong. Each says what to do next."""

import re
from collections.abc import Mapping
from typing import Literal, NamedTuple

from somatwin.console.backend import requests
from somatwin.console.backend.reports import Ended
from somatwin.console.backend.requests import Job
from somatwin.core.events import Phase
from somatwin.hardware.connection import STILL_LIVE
from somatwin.runner.result import RunResult

_BY_HAND = "Switch the stimulator off by hand."
_NEXT = {
    requests.Calibrate: "The calibration is saved. Next, train a model on the Training page.",
    requests.TrainModel: "The model is saved. Next, test it on the Online page.",
    requests.GoOnline: "The test is finished and saved. You can open its report.",
    requests.WholeSession: "The session is finished and saved. Its result is on the Online page.",
}


class Notice(NamedTuple):
    text: str
    tone: Literal["plain", "good", "problem", "danger"] = "plain"


STOP_UNCONFIRMED = Notice(f"The session has not confirmed the stop. {_BY_HAND}", "danger")
AMPLITUDES_VOID = Notice(
    "The set-up has changed, so find the amplitudes again. The participant's ceilings stay."
)


def problem(message: str) -> Notice:
    """From an error that was worded for the command line."""
    text = re.sub(r"--set [\w.]+: ", "", message).rstrip(".") + "."
    if "stimulator.port is missing" in text:
        text = "Choose the stimulator's port: plug the stimulator in, and press Find."
    if STILL_LIVE in text:
        return Notice(f"{_BY_HAND} {_sentence(text)}", "danger")
    return Notice(_sentence(text), "problem")


def with_titles(text: str, titles: Mapping[str, str]) -> str:
    """Keys of the scenario become what the window calls them."""
    return re.sub(
        r"\w+(\.\w+)+", lambda key: f"“{titles[key[0]]}”" if key[0] in titles else key[0], text
    )


def backend_died(status: str) -> Notice:
    return Notice(
        f"{_BY_HAND} The process that runs the sessions has ended with {status}, so the high "
        "voltage may still be on. What it recorded is kept. Begin again on the Set-up page.",
        "danger",
    )


def after(job: Job, ended: Ended, amplitudes_ma: Mapping[str, float] | None) -> Notice:
    text, tone = _how_it_ended(job, ended, amplitudes_ma)
    warnings = ended.outcome.warnings if isinstance(ended.outcome, RunResult) else ()
    return Notice(" ".join([text, *(f"{_sentence(one).rstrip('.')}." for one in warnings)]), tone)


def _how_it_ended(job: Job, ended: Ended, amplitudes_ma: Mapping[str, float] | None) -> Notice:
    result = ended.outcome
    if result is None:
        return problem(ended.problem)
    if isinstance(result, RunResult) and result.status is Phase.FAILED:
        return problem(
            f"The run failed: {result.reason}. What was recorded is kept. Mend the cause (for a "
            "device, check its power and cables), and start again"
        )
    if isinstance(job, requests.SetUp):
        if amplitudes_ma:
            return Notice(
                "The amplitudes are set. Next, calibrate on the Acquisition page.", "good"
            )
        return Notice(
            "Disconnected. If the last pulse hurt, press “Twitch or pain” at the top. The search "
            "begins anew when you connect."
        )
    if isinstance(result, RunResult) and result.status is Phase.STOPPED:
        return Notice("Stopped. What was recorded is kept, and you can start a new run.")
    return Notice(_NEXT[type(job)], "good")


def _sentence(text: str) -> str:
    """A key or a path at the beginning keeps its spelling."""
    return text[0].upper() + text[1:] if re.match(r"[a-z]+ ", text) else text
