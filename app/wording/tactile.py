"""The tactile analysis in words."""

from collections.abc import Iterator
from statistics import fmean
from typing import TYPE_CHECKING

from somatwin.wording import Line, Summary, TextTable, percent, percent_range

if TYPE_CHECKING:
    from somatwin.studies.tactile.result import TactileResult


def summary(result: "TactileResult", alpha: float) -> Summary:
    tables = (
        components(result, alpha),
        decoding(result, by_channel=True),
        decoding(result, by_channel=False),
    )
    untitled = [("", table) for table in tables if len(table.rows) > 1]
    return Summary(title(result), list(lines(result)), [*untitled, *group_tests(result).items()])


def title(result: "TactileResult") -> str:
    who = result.people[0] if len(result.people) == 1 else f"{len(result.people)} people"
    return f"{who} ({'simulated' if result.simulated else 'recorded'})"


def lines(result: "TactileResult") -> Iterator[Line]:
    averages = f", {result.n_average} averages" if result.n_average else ""
    yield Line("Decoder", result.classifier, result.decoder + averages)
    yield Line("Accuracy", percent(result.accuracy), f"{result.trials} held-out trials, nested")
    yield Line(
        "95 % interval", percent_range(result.accuracy_ci), f"chance is {percent(result.chance)}"
    )
    if result.selection_score is not None:
        note = "used in training, so it overstates the accuracy"
        yield Line("Selection score", percent(result.selection_score), note)
    for label, accuracy, interval in (
        ("On new trials", result.new_trials_accuracy, result.new_trials_accuracy_ci),
        ("Online test", result.online_accuracy, result.online_accuracy_ci),
    ):
        if accuracy is not None and interval is not None:
            yield Line(label, percent(accuracy), percent_range(interval))
    if smallest := result.smallest_n_average:
        figure = ", ".join(f"{name} {count}" for name, count in smallest.items())
        yield Line("Fewest averages", figure, "shown to lose at most 5 points against the most")


def components(result: "TactileResult", alpha: float) -> TextTable:
    tests = [test for test in result.tables.attention_tests if test.measure == "amplitude_uv"]
    rows = []
    for name in dict.fromkeys(test.component for test in tests):
        own = [test for test in tests if test.component == name]
        means = fmean(test.ignored for test in own), fmean(test.attended for test in own)
        significant = sum(test.p < alpha for test in own)
        rows.append([name, *(f"{mean:.2f}" for mean in means), f"{significant} of {len(own)}"])
    return TextTable(["Component", "Ignored, µV", "Attended, µV", f"p < {alpha:g}"], rows)


def decoding(result: "TactileResult", *, by_channel: bool) -> TextTable:
    """Either each channel of the headline decoder, or the final decision of each decoder."""
    means = [row for row in result.tables.decoding if row.person is None]
    main = result.classifier, result.n_average
    if by_channel:
        labelled = [
            ([row.channel], row)
            for row in means
            if row.channel and (row.classifier, row.n_average) == main
        ]
    else:
        labelled = [([r.classifier, str(r.n_average or "")], r) for r in means if not r.channel]
    rows = [
        [
            *labels,
            percent(row.accuracy),
            percent_range(row.accuracy_ci),
            *(
                "" if x is None else percent(x)
                for x in (row.selection_score, row.new_trials_accuracy)
            ),
        ]
        for labels, row in labelled
    ]
    first = ["Channel"] if by_channel else ["Classifier", "Averages"]
    return TextTable([*first, "Accuracy", "95 % interval", "Selection score", "New trials"], rows)


def group_tests(result: "TactileResult") -> dict[str, TextTable]:
    """By heading; only those that could be made."""
    tables = result.tables
    tests = {
        "Repeated-measures ANOVA of accuracy": TextTable(
            ["Effect", "F", "df", "p"],
            [[r.effect, f"{r.f:.2f}", f"{r.df}, {r.df_error}", p_text(r.p)] for r in tables.anova],
        ),
        "Ipsilesional against other channels": TextTable(
            ["Against", "Ipsilesional", "Other", "p"],
            [
                [row.against, percent(row.ipsilesional), percent(row.other), p_text(row.p)]
                for row in tables.hemispheres
            ],
        ),
        "Accuracy and clinical scores": TextTable(
            ["Score", "Method", "People", "r", "p"],
            [
                [row.score, row.method, str(row.people), f"{row.coefficient:+.2f}", p_text(row.p)]
                for row in tables.correlations
            ],
        ),
    }
    return {heading: table for heading, table in tests.items() if table.rows}


def p_text(p: float) -> str:
    return "< 0.001" if p < 0.001 else f"{p:.3f}"
