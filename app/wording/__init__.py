"""Figures in words, the same in the terminal and in reports."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from somatwin.studies.erp import ErpResult
    from somatwin.studies.run_result import RunResult


class Line(NamedTuple):
    label: str
    figure: str
    note: str = ""


class TextTable(NamedTuple):
    header: list[str]
    rows: list[list[str]]


class Summary(NamedTuple):
    title: str
    lines: Sequence[Line]
    tables: Sequence[tuple[str, TextTable]] = ()
    """Each with its heading, which may be empty."""


def percent(fraction: float) -> str:
    return f"{100 * fraction:.1f} %"


def percent_range(interval: tuple[float, float]) -> str:
    return f"{100 * interval[0]:.1f} to {percent(interval[1])}"


def interval_line(accuracy_ci: tuple[float, float], chance: float) -> Line:
    verdict = "above" if accuracy_ci[0] > chance else "not clearly above"
    return Line(
        "95 % interval", percent_range(accuracy_ci), f"{verdict} chance ({percent(chance)})"
    )


def run_title(result: "RunResult") -> str:
    origin = "simulated" if result.simulated else "recorded"
    custom = f" with {result.decoder}" if result.decoder.startswith("custom:") else ""
    return f"{result.scenario}{custom}, seed {result.seed} ({origin})"


def accuracy_lines(result: "RunResult") -> list[Line]:
    if result.accuracy is None or result.accuracy_ci is None:
        return [Line("Accuracy", "none", "no trial was completed")]
    kind = "new trials" if result.evaluation == "online" else "held-out trials"
    undecided = f", {result.undecided} undecided" if result.undecided else ""
    return [
        Line(
            "Accuracy",
            percent(result.accuracy),
            f"{result.correct} of {result.trials} {kind}{undecided}",
        ),
        interval_line(result.accuracy_ci, result.chance),
        *_decoder_lines(result),
    ]


def _decoder_lines(result: "RunResult") -> Iterator[Line]:
    if result.text is not None:
        yield Line("Text", f"{len(result.text)} letters", result.text)
    if new := result.new_trials:
        note = f"{new.correct} of {new.trials}; {percent_range(new.accuracy_ci)}"
        yield Line("On new trials", percent(new.accuracy), note)
    if result.selection_score is not None:
        note = "used in training, so it overstates the accuracy"
        yield Line("Selection score", percent(result.selection_score), note)
    if sure := result.confident:
        note = f"{sure.correct} of them right; {result.trials - sure.trials} ran to the cap"
        yield Line(f"Reached {sure.level:g}", f"{sure.trials} trials", note)
    if result.epoch_auc is not None:
        yield Line("Epoch AUC", f"{result.epoch_auc:.3f}", "held-out calibration epochs")


def rate_lines(result: "RunResult") -> list[Line]:
    if result.itr_wolpaw is None:
        return []
    has_prior = result.chance > 1.001 / result.options
    caveat = "; too high, as it credits the letter prior's guesses" if has_prior else ""
    lines = [
        Line(
            "ITR (Wolpaw)",
            f"{result.itr_wolpaw:.2f} bit/min",
            f"{result.seconds_per_decision:.1f} s for each decision{caveat}",
        ),
        Line("ITR with pauses", f"{result.itr_wolpaw_with_pauses:.2f} bit/min"),
    ]
    if (ceiling := result.itr_ceiling) is not None:
        lines.append(
            Line("ITR ceiling", f"{ceiling:.2f} bit/min", "with no error and no rejection")
        )
    return lines


def signal_lines(result: "RunResult") -> list[Line]:
    stimuli, has_pulses = result.stimuli, result.paradigm == "tactile"
    detected = f"{stimuli.detected} detected, " if has_pulses else ""
    lines = [Line("Stimuli", f"{stimuli.commanded}", f"{detected}{stimuli.accepted} accepted")]
    if (share := stimuli.rejected_share) is not None:
        reasons = ", ".join(f"{count} {why}" for why, count in stimuli.rejected.items() if count)
        lines.append(Line("Rejected", percent(share), reasons))
    if latency := result.latency_ms:
        note = f"median; SD {latency.sd:.1f}, worst {latency.max:.1f}"
        lines.append(Line("Latency", f"{latency.median:.1f} ms", note))
    if (truth := result.truth) and truth.onset_error_ms_max is not None:
        found = f"{truth.missed} missed, {truth.false_onsets} false"
        note = f"at worst; {found if has_pulses else 'a cue counts from its command'}"
        lines.append(Line("Onset error", f"{truth.onset_error_ms_max:.1f} ms", note))
    return [
        *lines,
        Line("Signal", f"{result.signal_seconds / 60:.1f} min", f"digest {result.digest}"),
    ]


def erp_lines(result: "ErpResult") -> list[Line]:
    low, high = result.auc_ci
    counts = f"{result.epochs['target']} target, {result.epochs['nontarget']} non-target"
    return [
        Line("AUC", f"{result.auc:.3f}", f"{result.decoder}, {result.folds} folds in time order"),
        Line("95 % interval", f"{low:.3f} to {high:.3f}", f"chance is {result.chance}"),
        Line("Epochs", str(sum(result.epochs.values())), counts),
        Line(
            "Window",
            "{:g} to {:g} s".format(*result.window_s),
            f"recorded at {result.rate_hz:g} Hz",
        ),
        Line("Channels", str(len(result.channels)), ", ".join(result.channels)),
    ]
