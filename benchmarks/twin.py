"""How fast a twin steps with one read for each stimulus, and its memory over ten hours.

    python benchmarks/twin.py [--hours 10]

The peer is `somatwin.simulate`, which makes the same person's signal seconds at a time.
"""

import argparse
import time

import psutil

import somatwin

SCENARIOS = (
    "tactile-online",
    "erp",
    "matrix-speller",
    "auditory-speller",
    "ssvep",
    "motor-imagery",
)
MINUTES = 20


def step(twin: somatwin.Twin, seconds: float) -> None:
    protocol, end_s, number = twin.scenario.protocol, twin.seconds + seconds, 0
    read_s = getattr(protocol, "trial_s", protocol.interval_ms / 1000)
    twin.attend(twin.options[0])
    while twin.seconds < end_s:
        twin.stimulate(twin.stimuli[(number := number + 1) % len(twin.stimuli)])
        twin.read(read_s)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=10)
    hours = parser.parse_args().hours
    twin, sizes_mb = somatwin.Twin(), []
    for _ in range(hours):
        step(twin, 3600)
        sizes_mb.append(round(psutil.Process().memory_info().rss / 1e6))
    print("MB after each hour:", *sizes_mb)
    for scenario in SCENARIOS:
        step(twin := somatwin.Twin(scenario), 10)
        began = time.process_time()
        step(twin, 60 * MINUTES)
        stepped = time.process_time()
        somatwin.simulate(scenario, minutes=MINUTES)
        own, peer = (60 * MINUTES / s for s in (stepped - began, time.process_time() - stepped))
        print(f"{scenario:18} Twin {own:6.0f} x real time, simulate {peer:6.0f} x")


if __name__ == "__main__":
    main()
