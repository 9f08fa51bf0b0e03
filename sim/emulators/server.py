"""Serving emulators on loopback. Each stands in for one make of device, beside its driver."""

import json
import socket
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from socketserver import BaseRequestHandler, ThreadingTCPServer
from typing import Any, ClassVar, Protocol

from somatwin.sim.emulators.bench import Bench
from somatwin.sim.emulators.settings import Setup

LOOPBACK = "127.0.0.1"


class RefusedError(Exception):
    """The emulators understood a request, and turned it down."""


class Link:
    def __init__(self, port: int, timeout_s: float | None = 30) -> None:
        self.port = port
        self._socket = socket.create_connection((LOOPBACK, port), timeout_s)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.incoming = self._socket.makefile("rb")

    def ask(self, request: str, **arguments: Any) -> Any:
        self._socket.sendall(json.dumps([request, arguments]).encode() + b"\n")
        if not (line := self.incoming.readline()):
            raise ConnectionError("the emulators have ended")
        refusal, answer = json.loads(line)
        if refusal:
            raise RefusedError(refusal)
        return answer

    def close(self) -> None:
        self.incoming.close()
        self._socket.close()


class Received(Protocol):
    """Something that has reached an emulated stimulator."""

    @property
    def time_ns(self) -> int: ...
    @property
    def raw(self) -> bytes: ...
    @property
    def meaning(self) -> str: ...


class Emulator(ABC):
    """A plugin in the group `somatwin.emulators`, under the name of its driver."""

    TITLE: ClassVar[str]
    USAGE: ClassVar[str]
    """How another program reaches it, with the names of its addresses in braces."""
    DRIVER_KEYS: ClassVar[Mapping[str, str]]
    """For each of its addresses, the key of the driver that takes it."""
    ALWAYS_SERVED: ClassVar[bool] = False
    """Or else only for a rig that names it."""

    def __init__(self, host: "Emulators") -> None:
        self.host = host

    @classmethod  # noqa: B027 - most need nothing
    def prepare_driver(cls) -> None:
        """Called in the driver's process, before that is opened."""

    @abstractmethod
    def serve(self, stack: ExitStack) -> Mapping[str, str]:
        """Begin to serve, until `stack` closes. Returns its addresses by name."""

    def attach(self, bench: Bench) -> None:  # noqa: B027
        """From now on `host.bench` is this one."""

    @property
    def in_use(self) -> bool:
        return False


class Emulators:
    """Serves from the moment it is built."""

    def __init__(
        self,
        kinds: Iterable[type[Emulator]],
        new_bench: Callable[[Setup], Bench],
        setup: Setup,
        on_frame: Callable[[Received], None] = lambda _: None,
    ) -> None:
        self._new_bench, self._on_frame = new_bench, on_frame
        self._devices = [kind(self) for kind in kinds]
        with ExitStack() as stack:
            self._attach(setup)
            stack.callback(lambda: self.bench.close())
            self.port = listen(partial(answer_requests, answer=self._answer), stack)
            """For a `Link`."""
            self.addresses: dict[str, str] = {}
            for device in self._devices:
                self.addresses |= device.serve(stack)
            self.close = stack.pop_all().close

    def note(self, frame: Received) -> None:
        if (wire_log := self.bench.setup.emulator.wire_log) is not None:
            entry = {"time_ns": frame.time_ns, "hex": frame.raw.hex(" "), "meaning": frame.meaning}
            with Path(wire_log).open("a", encoding="utf-8") as file:
                file.write(json.dumps(entry) + "\n")
        self._on_frame(frame)

    def _attach(self, setup: Setup) -> None:
        self.bench = self._new_bench(setup)
        for device in self._devices:
            device.attach(self.bench)

    def _answer(self, request: str, arguments: dict[str, Any]) -> Any:
        if request == "attend":
            self.bench.load.target = arguments["target"]
            return None
        if request != "attach":
            raise RefusedError(f"there is no request called {request}")
        if any(device.in_use for device in self._devices):
            raise RefusedError("another program is using them")
        self.bench.close()
        self._attach(Setup.model_validate(arguments["setup"]))
        return self.addresses


def answer_requests(client: socket.socket, answer: Callable[[str, dict[str, Any]], Any]) -> None:
    """The other end of a `Link`. If an answer is a generator, its bytes follow until it ends."""
    with client.makefile("rb") as lines:
        for line in lines:
            try:
                refusal, answered = None, answer(*json.loads(line))
            except RefusedError as error:
                refusal, answered = str(error), None
            streams = isinstance(answered, Generator)
            client.sendall(json.dumps([refusal, None if streams else answered]).encode() + b"\n")
            if streams:
                with closing(answered):
                    for data in answered:
                        client.sendall(data)
                return


def listen(serve: Callable[[socket.socket], None], stack: ExitStack) -> int:
    """Serve each connection in a thread of its own, on a free port, until `stack` closes."""

    class Handler(BaseRequestHandler):
        def handle(self) -> None:
            self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            with suppress(ConnectionError):
                serve(self.request)

    server = stack.enter_context(ThreadingTCPServer((LOOPBACK, 0), Handler))
    server.daemon_threads = True
    threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
    stack.callback(server.shutdown)
    return server.server_address[1]
