"""A speller's analysis in words."""

from typing import TYPE_CHECKING

from somatwin.wording import Line, Summary, TextTable, interval_line, percent, percent_range

if TYPE_CHECKING:
    from somatwin.studies.spelling.result import Repetitions, SpellingResult

_HEADER = ["Repetitions", "Text", "Letters right", "Detection", "Precision", "Recall"]


def spelling_summary(result: "SpellingResult") -> Summary:
    one_out = result.folds == result.trials
    folds = "leaving one out" if one_out else f"in {result.folds} folds of whole letters"
    early = result.early_stopping
    lines = [
        Line("Decoder", result.decoder),
        Line("Text", result.text, f"the targets were {result.target_text}"),
        Line(
            "Accuracy",
            percent(result.accuracy),
            f"{result.correct} of {result.trials} letters, {folds}",
        ),
        interval_line(result.accuracy_ci, result.chance),
        Line("Epoch AUC", f"{result.auc:.3f}", "{:.3f} to {:.3f}".format(*result.auc_ci)),
        Line(
            "By its stopping rule",
            percent(early.accuracy),
            f"{percent_range(early.accuracy_ci)}; {early.text}",
        ),
        Line(
            "ITR (Wolpaw)",
            f"{early.itr_wolpaw:.2f} bit/min",
            f"{early.seconds_per_decision:.1f} s for each decision",
        ),
        Line("Channels", str(len(result.channels)), ", ".join(result.channels)),
    ]
    if result.ica_dropped is not None:
        halves = [", ".join(dropped) or "nothing" for dropped in result.ica_dropped]
        lines.append(Line("ICA dropped", "; ".join(halves), "in the first and the second half"))
    table = TextTable(_HEADER, [_row(one) for one in result.by_repetitions])
    return Summary(", ".join(result.files), lines, [("Against repetitions", table)])


def _row(row: "Repetitions") -> list[str]:
    found = row.detection
    shares = (found.accuracy, found.precision, found.recall) if found else (None,) * 3
    cells = ["" if share is None else percent(share) for share in shares]
    return [str(row.repetitions), row.text, f"{row.correct} of {row.trials}", *cells]
