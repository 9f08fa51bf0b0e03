"""An emulated amplifier behind an LSL connector, laid out like that of g.NEEDaccess."""

import uuid
from contextlib import ExitStack
from time import perf_counter_ns
from typing import Any, ClassVar

import numpy as np

from somatwin.core.units import NS_PER_S
from somatwin.drivers.devices.lsl.library import confine_to_loopback
from somatwin.sim.devices.amplifier import FrontEnd
from somatwin.sim.emulators.bench import Bench, Block
from somatwin.sim.emulators.server import Emulator, Emulators

_COUNTER_LIMIT = 1_000_000


class LslEmulator(Emulator):
    TITLE, USAGE = "LSL stream", "{lsl_stream}"
    DRIVER_KEYS: ClassVar = {"lsl_stream": "stream"}

    def __init__(self, host: Emulators) -> None:
        super().__init__(host)
        self._pylsl, self._name = confine_to_loopback(), f"somatwin-emulated-{uuid.uuid4().hex[:8]}"

    @classmethod
    def prepare_driver(cls) -> None:
        confine_to_loopback()

    def serve(self, stack: ExitStack) -> dict[str, str]:
        return {"lsl_stream": self._name}

    def attach(self, bench: Bench) -> None:
        bench.listeners.append(LslConnector(self._pylsl, self._name, bench))


class LslConnector:
    """A listener. `pylsl` is handed in, because it must first be confined to this computer."""

    def __init__(self, pylsl: Any, name: str, bench: Bench) -> None:
        self._pylsl = pylsl
        self._bench = bench
        self._front_end = FrontEnd(bench.setup.world.amplifier, bench.montage, bench.setup.seed)
        # Reversed, so that a driver that goes by position rather than by label shows up.
        labels = [*reversed(bench.montage.channels), "Counter"]
        info = pylsl.StreamInfo(name, "EEG", len(labels), bench.rate_hz, "float32", source_id=name)
        info.set_channel_labels(labels)
        info.set_channel_units([*("uV" for _ in bench.montage.channels), "samples"])
        self._outlet = pylsl.StreamOutlet(info)

    def __call__(self, block: Block | None) -> None:
        if block is None:
            self._outlet = None  # pylsl closes an outlet when it is dropped
            return
        values_uv = self._front_end(block.voltage_uv)
        self._bench.spoil(values_uv, self._bench.dead_channel)
        if not block.lost:
            counts = (block.first_index + np.arange(len(values_uv))) % _COUNTER_LIMIT + 1
            chunk = np.column_stack([values_uv[:, ::-1], counts])
            block.wait_until_due()
            age_s = (perf_counter_ns() - block.last_ns) / NS_PER_S
            self._outlet.push_chunk(chunk, self._pylsl.local_clock() - age_s)
