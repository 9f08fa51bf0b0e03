import pytest

import somatwin

EXPECT = "expect={min_accuracy: 0.75, min_itr_wolpaw: 5, max_rejected_share: 0.3}"


def test_a_run_that_meets_them_passes(cli):
    done = cli("run", "tactile-short", "--set", EXPECT, "--json")
    result = done.json
    assert (done.status, result["passed"]) == (0, True)
    rejected = 1 - result["stimuli"]["accepted"] / result["stimuli"]["commanded"]
    assert {check["name"]: check["measured"] for check in result["checks"]} == {
        "accuracy": result["accuracy"],
        "itr_wolpaw": result["itr_wolpaw"],
        "rejected_share": rejected,
    }


@pytest.mark.parametrize(
    ("change", "missed"),
    [
        ("expect.min_itr_wolpaw=500", "itr_wolpaw is"),
        ("expect.max_rejected_share=0.01", "rejected_share is"),
        ("subject.attention_gain=0", "accuracy is"),
    ],
)
def test_each_one_that_is_missed_fails_the_command(cli, change, missed):
    trials = "protocol.test.trials=30"
    done = cli("run", "tactile-short", "--set", EXPECT, "--set", trials, "--set", change)
    assert done.status == 1
    assert missed in done.err
    assert "Expectations" in done.out


def test_the_result_and_the_report_are_kept_and_show_the_miss(tmp_path):
    result = somatwin.run("ssvep-short", overrides={"expect.min_itr_wolpaw": 500}, out=tmp_path)
    assert (result.status, result.passed) == ("finished", False)
    assert '<td class="fail">' in (tmp_path / "report.html").read_text("utf-8")


def test_a_figure_that_was_not_measured_meets_nothing():
    stopped = {"expect.min_accuracy": 0, "operator.stop_at_s": 3}
    (check,) = somatwin.run("tactile-short", overrides=stopped).checks
    assert (check.status, check.measured) == ("fail", None)


def test_a_percentage_is_refused(cli):
    done = cli("run", "--set", "expect.min_accuracy=80")
    assert done.status == 2
    assert "at most 1" in done.err
