import json
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest
from sessions import SHORT

import somatwin

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard")
PLAN = {
    "subjects": 6,
    "vary": {"subject.attention_gain": [0, 8]},
    "overrides": SHORT | {"decoder.classifier": "lda", "protocol.calibration.pulses": 60},
}


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_result(tmp_path):
    with ExitStack() as stack:

        def start(module, *arguments):
            command = [sys.executable, "-m", f"distributed.cli.{module}", *LOOPBACK, *arguments]
            process = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        contact = tmp_path / "scheduler.json"
        spare_port = ("--dashboard-address", "127.0.0.1:0")
        start("dask_scheduler", "--port", "0", *spare_port, "--scheduler-file", contact)
        address = wait_for_address(contact)
        workers = [
            start("dask_worker", address, *spare_port, "--no-nanny", "--nthreads", "1")
            for _ in range(2)
        ]

        def kill_one_half_way(share):
            if share >= 0.5:
                workers[0].kill()

        result = somatwin.sweep(**PLAN, scheduler=address, progress=kill_one_half_way)
        assert [worker.poll() is None for worker in workers] == [False, True]
    assert result == somatwin.sweep(**PLAN, jobs=1)


def wait_for_address(path):
    deadline = time.monotonic() + 60
    while time.monotonic() < deadline:
        try:
            return json.loads(path.read_text())["address"]
        except (OSError, ValueError):
            time.sleep(0.05)
    raise TimeoutError("the Dask scheduler did not start")
