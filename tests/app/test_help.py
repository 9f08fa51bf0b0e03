import re

import pytest
from public_surface import commands


@pytest.fixture
def help_of(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    return lambda command: cli(*command.split(), "--help").out


@pytest.mark.parametrize("group", ["", "rig"])
def test_no_summary_of_a_command_is_cut_off(help_of, group):
    _, summaries = help_of(group).split("Commands:")
    assert "..." not in summaries


@pytest.mark.parametrize("name", [name for name, _ in commands()])
def test_the_usage_line_marks_each_argument_once(help_of, name):
    assert re.search(rf"{name} \[OPTIONS]( [\[{{]?[A-Z_]+[]}}]?(\.\.\.)?)?\n", help_of(name))


def test_arming_is_shown_as_a_flag_without_a_value(help_of):
    assert re.search(r"--arm +Allow", help_of("run"))
