"""Every way out of a run on the emulated rig, as seen on the stimulator's wire."""

import json
import os
import sys

import psutil
import pytest
from consoles import json_lines, scenario_file
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from rigs import QUICK, SAFE_FRAME, is_alive, served

import somatwin
from somatwin.core.paradigms.tactile.amplitudes import Move
from somatwin.testing.waiting import eventually

# One block that only the test ends, however loaded the machine is.
ENDLESS = QUICK | {
    "protocol.calibration": {"runs": 2, "blocks": 1, "pulses": 10_000},
    "protocol.signal_timeout_s": 600,
    "protocol.max_missed_replies": 100,
}

WINDOW = """
import sys
from pathlib import Path
from consoles import Operator

operator = Operator(Path(sys.argv[1]), sys.argv[2], sys.argv[3])
operator.type_id("P1")
operator.start(operator.window.acquisition)
operator.until_idle()
"""


@pytest.fixture
def bench(tmp_path):
    """A scenario, a rig, and the frames that reach its stimulator."""
    with served() as (rig, _, frames):
        (rig_file := tmp_path / "bench.yaml").write_text(rig.to_yaml(), encoding="utf-8")
        yield scenario_file(tmp_path, ENDLESS), rig_file, frames


def pulses_in(frames):
    return sum(bool(frame.outputs) for frame in frames)


def stimulate(operator, frames):
    frames.clear()
    operator.start(operator.window.acquisition)
    operator.until(lambda: pulses_in(frames) >= 3 and operator.state.run)
    return operator.state.run.run.folder


def assert_ended_safely(folder, frames, status, reason):
    log = json_lines(folder / "log.jsonl")
    commanded = sum(c["type"] == "Stimulate" for line in log for c in line["commands"])
    assert log[-1]["commands"][0]["type"] == "Disarm"
    assert 3 <= pulses_in(frames) <= commanded
    # Whatever reached the wire after the session heard of the end is a safe frame.
    later = [frame.raw for frame in frames if frame.time_ns >= log[-1]["input"]["time_ns"]]
    assert later[-1] == SAFE_FRAME
    assert set(later[later.index(SAFE_FRAME) :]) == {SAFE_FRAME}
    result = json.loads((folder / "result.json").read_text())
    assert (result["status"], result["reason"]) == (status, reason)
    assert somatwin.replay(folder).matches


def test_stop_escape_and_closing_send_the_safe_frame_and_no_later_pulse(open_console, bench):
    *setup, frames = bench
    operator = open_console(*setup)
    window = operator.window
    operator.type_id("P1")

    def escape_with_a_list_open():
        window.acquisition.traces.mode.showPopup()
        operator.let_the_window_work()
        QTest.keyClick(window.acquisition.traces.mode.view(), Qt.Key.Key_Escape)

    def close():
        for answer in (window.keep_running, window.stop_and_close):
            assert not window.close()
            assert operator.state.is_running
            assert operator.can_press(window.top_bar.stop)
            operator.press(answer)
        operator.until(window.isHidden)

    for stop in (lambda: operator.press(window.top_bar.stop), escape_with_a_list_open, close):
        folder = stimulate(operator, frames)
        stop()
        assert not operator.state.armed
        operator.until_idle()
        window.acquisition.traces.mode.hidePopup()
        assert_ended_safely(folder, frames, "stopped", "stopped by the operator")
        assert not operator.can_press(window.acquisition.controls.start)


def test_a_killed_window_leaves_the_safe_frame_a_result_and_no_process(bench, tmp_path):
    *setup, frames = bench
    command = [sys.executable, "-c", WINDOW, tmp_path / "data", *setup]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    with psutil.Popen(command, env=environment) as window:
        try:
            eventually(lambda: pulses_in(frames) >= 3, 120)
            children = window.children(recursive=True)
        finally:
            window.kill()
    eventually(lambda: not any(map(is_alive, children)), 120)
    [folder] = (tmp_path / "data").glob("*/*")
    assert_ended_safely(folder, frames, "failed", "the console's window is gone")


def test_a_frozen_window_ends_the_run(open_console, bench):
    *setup, frames = bench
    operator = open_console(*setup, patience_s=4)
    operator.type_id("P1")
    folder = stimulate(operator, frames)
    eventually((folder / "report.html").exists, 120)  # this thread is the window's
    operator.until_idle()
    assert_ended_safely(folder, frames, "failed", "the console's window stopped answering")
    assert "stopped answering" in operator.window.notice.text()


def test_a_test_pulse_on_the_wire_and_a_station_that_dies(open_console, bench):
    *setup, frames = bench
    others = set(psutil.Process().children())
    operator = open_console(*setup)
    page, state = operator.window.set_up, operator.state
    operator.type_id("P1")
    operator.press(page.connection)
    operator.until(lambda: state.searching and page.electrodes.rows)
    assert page.electrodes.rows[0][:2] == ["Fp1", "5.0 kΩ"]
    assert {frame.raw for frame in frames} == {SAFE_FRAME}
    frames.clear()
    operator.press(operator.window.top_bar.arm)
    operator.press(page.amplitudes.sites[1].buttons[Move.PULSE])
    operator.until(lambda: frames and frames[-1].raw == SAFE_FRAME)
    meanings = list(dict.fromkeys(frame.meaning for frame in frames))
    assert meanings == ["arm", "channel 2 5 mA 250 us", "safe"]
    assert pulses_in(frames) == 1

    [station] = set(psutil.Process().children()) - others
    station.kill()
    operator.until_idle()
    assert (state.notice.tone, state.armed) == ("danger", False)
    assert operator.window.notice.text().startswith("Switch the stimulator off by hand.")
    operator.type_id("P2")
    assert (state.in_danger, operator.can_press(operator.window.top_bar.arm)) == (True, False)
    operator.press(operator.window.switched_off)
    assert (state.in_danger, operator.can_press(page.connection)) == (False, True)
