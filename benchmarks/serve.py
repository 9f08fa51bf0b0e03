"""A served twin as a client sees it: lost samples, and when responses start.

    python benchmarks/serve.py [--minutes 10]

Each command is stamped as it is sent. The peer for the onsets is the twin's own marker stream.
"""

import argparse

import numpy as np

from somatwin.drivers.devices.lsl.library import LOOPBACK_SESSION, confine_to_loopback
from somatwin.testing import ServedTwin

LATENCY_MS, INTERVAL_S, PULSE_UV = 30, 0.5, 500


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    minutes, pylsl = parser.parse_args().minutes, confine_to_loopback()
    overrides = {"stimulator.latency_ms": {"mean": LATENCY_MS, "sd": 0}}
    with ServedTwin(overrides=overrides, session_id=LOOPBACK_SESSION) as served:
        name = served.name
        outlet = pylsl.StreamOutlet(pylsl.StreamInfo(f"{name}-commands", "", 1, 0, "string", name))
        signal, markers = (
            pylsl.StreamInlet(*pylsl.resolve_byprop("name", own))
            for own in (name, f"{name}-markers")
        )
        markers.open_stream()
        outlet.wait_for_consumers(30)
        sent_s, stamps, pulses, ages_s, marked_s = [pylsl.local_clock()], [], [], [], []
        while (now_s := pylsl.local_clock()) < sent_s[0] + 60 * minutes:
            if now_s > sent_s[-1] + INTERVAL_S and now_s < sent_s[0] + 60 * minutes - 1:
                outlet.push_sample([f"stimulate {served.options[0]}"], now_s)
                sent_s.append(now_s)
            block, stamps_s = signal.pull_chunk(0.02, min_samples=1, as_numpy=True)
            marked_s += markers.pull_chunk()[1]
            if len(stamps_s):
                ages_s.append(pylsl.local_clock() - stamps_s[-1])
                stamps.append(stamps_s)
                pulses.append(stamps_s[np.abs(block[:, -1]) > PULSE_UV])
        result = served.stop()
    steps = np.rint(np.diff(np.concatenate(stamps)) * served.rate_hz)
    due_s, pulses_s = np.array(sent_s[1:]) + LATENCY_MS / 1000, np.concatenate(pulses)
    onsets_s = pulses_s[np.searchsorted(pulses_s, sent_s[1:])]
    print(f"{len(steps) + 1} samples, {np.abs(steps - 1).sum():.0f} lost or repeated")
    print(f"{result.commands} commands, {result.late_commands} late")
    for label, times_s in (("artifact", onsets_s), ("marker", np.array(marked_s))):
        errors_ms = 1000 * np.abs(times_s - due_s)
        print(f"{label:8} off by {np.median(errors_ms):.2f} ms, at worst {errors_ms.max():.2f}")
    print(f"a block's last sample arrives {1000 * np.median(ages_s):.0f} ms after its stamp")


if __name__ == "__main__":
    main()
