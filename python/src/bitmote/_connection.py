"""The control protocol, as JSON lines on TCP."""

import json
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

_RUNNING_COMMANDS = ("run", "run_back", "step")


class Error(Exception):
    """The emulator refused something, a mote faulted, or the emulator has gone."""


class Connection:
    def __init__(self, host: str, port: int, on_notice: Callable[[dict[str, Any]], None]) -> None:
        self._socket = socket.create_connection((host, port))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._lines = self._socket.makefile("rb")
        self._on_notice = on_notice
        self._last_id = 0
        self.tick = 0

    def request(self, command: str, fields: dict[str, Any]) -> Any:
        self._last_id += 1
        request = json.dumps({**fields, "command": command, "id": self._last_id}, allow_nan=False)
        try:
            self._socket.sendall(request.encode() + b"\n")
            with self._deferring_interrupt(pauses=command in _RUNNING_COMMANDS):
                return self._await_reply()
        except OSError as error:
            raise Error(f"the connection to bitmote is lost: {error}") from error

    @contextmanager
    def _deferring_interrupt(self, pauses: bool) -> Iterator[None]:
        """Holds the first Ctrl-C back until the reply has been read, so that no message is cut in two."""
        usual = signal.getsignal(signal.SIGINT)
        if threading.current_thread() is not threading.main_thread() or not callable(usual):
            yield
            return
        held: list[FrameType | None] = []

        def hold(_: int, frame: FrameType | None) -> None:
            signal.signal(signal.SIGINT, usual)
            held.append(frame)
            if pauses:
                self._socket.sendall(b'{"command": "pause", "id": 0}\n')

        signal.signal(signal.SIGINT, hold)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, usual)
            if held:
                usual(signal.SIGINT, held[0])

    def _await_reply(self) -> Any:
        for line in self._lines:
            message = json.loads(line)
            if "notice" in message:
                self._on_notice(message)
            # Any other id answers a request that was interrupted here.
            elif message["id"] in (self._last_id, None):
                self.tick = message.get("tick", self.tick)
                if "error" in message:
                    raise Error(message["error"])
                return message["result"]
        raise Error("bitmote has closed the connection")

    def close(self) -> None:
        self._lines.close()
        self._socket.close()
