"""The streams of a served twin, and keeping them findable from this computer alone."""

import re
import socket
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from queue import SimpleQueue
from typing import Any, NamedTuple

import numpy as np

from somatwin.core.arrays import Floats
from somatwin.core.errors import InputError, RunError
from somatwin.drivers.devices.lsl.library import import_pylsl

_LOOPBACK = "127.0.0.1"
# LSL's own defaults: where clients ask, and where each outlet answers for itself.
_DISCOVERY_PORT, _OUTLET_PORTS = 16571, range(16572, 16604)
# Known peers are asked only after the wait for a multicast's answers, and there is no multicast.
_CONFIG = """\
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
MachineAddresses = {{}}
ListenAddress = {loopback}
Interfaces = {{{loopback}}}
[lab]
KnownPeers = {{{loopback}}}
SessionID = {session}
[tuning]
MulticastMinRTT = 0.01
UnicastMinRTT = 0.2
[log]
level = -3
"""
_POLL_S, _SEARCH_S, _CONNECT_S = 0.05, 0.3, 5


@contextmanager
def on_this_computer(session_id: str) -> Iterator[None]:
    """LSL must not have been used in this process, as it reads its configuration only once.

    A client that is left at its defaults asks at one port, and on loopback only one of the sockets
    that share it hears that. So we listen there ourselves, and pass each query on to every outlet.
    """
    import_pylsl().set_config_content(_CONFIG.format(loopback=_LOOPBACK, session=session_id))
    done = threading.Event()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as relay:
        relay.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        with suppress(AttributeError, OSError):  # macOS needs it to share a port
            relay.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
        try:
            relay.bind((_LOOPBACK, _DISCOVERY_PORT))
        except OSError as error:
            raise RunError(f"LSL's port {_DISCOVERY_PORT} is taken: {error.strerror}") from error
        relay.settimeout(_POLL_S)
        thread = threading.Thread(target=_pass_on, args=[relay, done], daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()


def _pass_on(relay: socket.socket, done: threading.Event) -> None:
    """A query names the port for its answer, so the outlets answer the client themselves."""
    while not done.is_set():
        with suppress(OSError):  # a time-out, or Windows telling of a port that nobody has
            if (query := relay.recv(65_535)).startswith(b"LSL:shortinfo"):
                for port in _OUTLET_PORTS:
                    relay.sendto(query, (_LOOPBACK, port))


class Channel(NamedTuple):
    label: str
    type: str
    location_mm: Sequence[float] | None


class Outlets:
    """`NAME` has the signal, `NAME-markers` texts, and `NAME-events` the same as numbers."""

    def __init__(
        self,
        name: str,
        channels: Sequence[Channel],
        rate_hz: float,
        mark_texts: Sequence[str],
        facts: dict[str, dict[str, str]],
    ) -> None:
        """`facts` are further sections of the signal's description."""
        pylsl, self._texts = import_pylsl(), list(mark_texts)
        if any(one.name() == name for one in pylsl.resolve_streams(_SEARCH_S)):
            raise InputError(f"an LSL stream is called {name} already. Give this one a --name.")
        signal = pylsl.StreamInfo(name, "EEG", len(channels), rate_hz, "float32", name)
        described = signal.desc().append_child("channels")
        for channel in channels:
            entry = {"label": channel.label, "type": channel.type, "unit": "microvolts"}
            element = _append(described, "channel", entry)
            if channel.location_mm is not None:
                places = zip("XYZ", channel.location_mm, strict=True)
                _append(element, "location", {axis: f"{mm:.1f}" for axis, mm in places})
        for section, entries in facts.items():
            _append(signal.desc(), section, entries)
        markers = pylsl.StreamInfo(f"{name}-markers", "Markers", 1, 0, "string", f"{name}-markers")
        events = pylsl.StreamInfo(
            f"{name}-events", "Events", len(self._texts), 0, "int32", f"{name}-events"
        )
        described = events.desc().append_child("channels")
        for text in self._texts:
            _append(described, "channel", {"label": text, "type": "stim", "unit": "none"})
        # The signal comes last, so that whoever has found it can find the others.
        self._markers, self._events, self._signal = map(
            pylsl.StreamOutlet, (markers, events, signal)
        )

    @property
    def can_be_asked(self) -> bool:
        """Once LSL's ports are taken it picks any other, at which no search on loopback asks."""
        infos = (one.get_info().as_xml() for one in (self._markers, self._events, self._signal))
        ports = (re.findall(r"<v4service_port>(\d+)", xml) for xml in infos)
        return all(int(port) in _OUTLET_PORTS for found in ports for port in found)

    def push_signal(self, values_uv: Floats, stamps_s: Floats) -> None:
        self._signal.push_chunk(np.ascontiguousarray(values_uv, np.float32), stamps_s.tolist())

    def push_marker(self, text: str, stamp_s: float) -> None:
        self._markers.push_sample([text], stamp_s)
        # MNE-LSL tells events apart by channel or by value, so each has its own of both.
        codes = [n * (one == text) for n, one in enumerate(self._texts, start=1)]
        self._events.push_sample(codes, stamp_s)

    def close(self) -> None:
        del self._signal, self._markers, self._events  # pylsl closes an outlet when it is dropped


def _append(parent: Any, name: str, entries: dict[str, str]) -> Any:
    element = parent.append_child(name)
    for key, value in entries.items():
        element.append_child_value(key, value)
    return element


class CommandInlets:
    """Listens to every stream of one name, as such streams come and go."""

    def __init__(self, name: str) -> None:
        self._pylsl, self._name = import_pylsl(), name
        self._inlets: dict[str, Any] = {}
        self._found: SimpleQueue[tuple[str, Any]] = SimpleQueue()
        self.problems: SimpleQueue[str] = SimpleQueue()
        self.ever_found = False
        self._done = threading.Event()
        # Searching and connecting take time, in which the signal must flow on.
        self._thread = threading.Thread(target=self._search, daemon=True)
        self._thread.start()

    def pull(self) -> Iterator[tuple[str, float]]:
        """Each command that has come, with its stamp on this computer's LSL clock."""
        while not self._found.empty():
            self._inlets.update([self._found.get()])
        for uid, inlet in list(self._inlets.items()):
            try:
                while (sample := self._next(inlet)) is not None:
                    yield sample
            except self._pylsl.util.LostError:
                del self._inlets[uid]

    def close(self) -> None:
        self._done.set()
        self._thread.join()
        self._inlets.clear()

    def _next(self, inlet: Any) -> tuple[str, float] | None:
        try:
            texts, stamp_s = inlet.pull_sample(0.0)
        except UnicodeDecodeError:
            return "(not UTF-8)", self._pylsl.local_clock()
        return None if texts is None else (texts[0], stamp_s)

    def _search(self) -> None:
        pylsl, seen = self._pylsl, set[str]()
        while not self._done.is_set():
            found = pylsl.resolve_byprop("name", self._name, minimum=99, timeout=_SEARCH_S / 2)
            for info in (one for one in found if one.uid() not in seen):
                seen.add(info.uid())
                if info.channel_format() != pylsl.cf_string:
                    self.problems.put(f"{self._name} carries numbers, and commands are text")
                    continue
                self.ever_found = True
                # One computer has one clock, and measuring an offset takes half a second.
                flags = 0 if info.hostname() == socket.gethostname() else pylsl.proc_clocksync
                inlet = pylsl.StreamInlet(info, recover=False, processing_flags=flags)
                with suppress(pylsl.util.TimeoutError, pylsl.util.LostError):
                    if flags:
                        inlet.time_correction(_CONNECT_S)
                    inlet.open_stream(_CONNECT_S)
                    self._found.put((info.uid(), inlet))
