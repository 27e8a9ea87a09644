"""Record every call of a rig's drivers, and the exchanges within it, with their timing."""

import datetime
import json
import platform
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.config.rig import Rig
from soilrig.daq.trace_format import FORMAT, TraceEncoder
from soilrig.drivers import clock
from soilrig.drivers.device import Device

MAX_BYTES = 16_000_000
CALLS = (
    *("open", "identify", "identity", "read_output", "write", "make_safe", "close"),
    *("start", "read_block", "backlog", "delays_s", "poll"),
)
_FIRST_KEY = b'{"soilrig_trace"'
_MAX_WAITING = 50_000
_PERIOD_S = 0.05
Call = dict[str, Any]


@contextmanager
def tracing(path: Path | None, rig: Rig, devices: Mapping[str, Device]) -> Iterator[None]:
    """Trace these devices, which must not be open yet. With no path it does nothing."""
    if path is None:
        yield
        return
    with _create(path) as file:
        writer = _Writer(file, TraceEncoder(rig))
        for device in devices.values():
            _Tracer(device, writer)
        try:
            yield
        finally:
            writer.close()


def _create(path: Path) -> BinaryIO:
    try:
        if path.exists() and path.stat().st_size:
            with path.open("rb") as file:
                if file.read(len(_FIRST_KEY)) != _FIRST_KEY:
                    raise InputError(say("trace.exists", path=path))
        path.parent.mkdir(parents=True, exist_ok=True)
        return path.open("wb", buffering=0)
    except OSError as error:
        raise InputError(say("file.cannot_write", path=path, reason=error.strerror)) from error


class _Writer:
    """Keeps the beginning, which replays, and the end, where a failure would be.

    It works on a thread of its own, and nothing that goes wrong with it reaches the test.
    """

    def __init__(self, file: BinaryIO, encoder: TraceEncoder) -> None:
        self.zero_s = clock.now_s()
        self._file, self._encoder = file, encoder
        self._waiting: deque[Call] = deque(maxlen=_MAX_WAITING)
        self._ending: deque[bytes] = deque()
        self._written = self._ending_bytes = self._left_out = 0
        self._unbroken = True
        self._closing = threading.Event()
        heading = {
            "soilrig_trace": FORMAT,
            "software_version": version("soilrig"),
            "platform": f"{platform.system()} {platform.release()}",
            "started": datetime.datetime.now().astimezone().isoformat(timespec="seconds"),
        }
        self._write(_line(heading | {"rig": encoder.rig}))
        self._thread = threading.Thread(target=self._run, name="trace", daemon=True)
        self._thread.start()

    def put(self, call: Call) -> None:
        if len(self._waiting) == _MAX_WAITING:
            self._unbroken, self._left_out = False, self._left_out + 1
        self._waiting.append(call)

    def close(self) -> None:
        self._closing.set()
        self._thread.join(10)

    def _run(self) -> None:
        while not self._closing.wait(_PERIOD_S):
            self._drain()
        self._drain()
        if self._left_out:
            self._write(_line({"left_out": self._left_out}))
        self._write(b"".join(self._ending))

    def _drain(self) -> None:
        beginning = b""
        while self._waiting:
            line = _line(self._encoder.encode(self._waiting.popleft()))
            self._unbroken &= self._written + len(beginning) + len(line) <= MAX_BYTES // 2
            if self._unbroken:
                beginning += line
                continue
            self._ending.append(line)
            self._ending_bytes += len(line)
            while self._ending_bytes > MAX_BYTES // 2 - 100:
                self._ending_bytes -= len(self._ending.popleft())
                self._left_out += 1
        self._write(beginning)

    def _write(self, data: bytes) -> None:
        self._written += len(data)
        with suppress(OSError, ValueError):
            self._file.write(data)


def _line(entry: Call) -> bytes:
    return json.dumps(entry, separators=(",", ":")).encode() + b"\n"


class _Tracer:
    """Stands between one device and its caller, and between it and its link."""

    def __init__(self, device: Device, writer: _Writer) -> None:
        self._device, self._writer = device, writer
        self._exchanges: list[Call] | None = None  # of the call in progress
        for name in CALLS:
            if method := getattr(device, name, None):
                setattr(device, name, self._traced(name, method))
        device.tap(lambda link: _Tapped(link, self._exchange))

    def _traced(self, name: str, method: Callable[..., Any]) -> Callable[..., Any]:
        def traced(*arguments: Any, **keywords: Any) -> Any:
            if self._exchanges is not None:  # the driver calling itself
                return method(*arguments, **keywords)
            self._exchanges = []
            call: Call = {"device": self._device.name, "exchanges": self._exchanges}
            if name == "open":
                call["look_only"] = self._device.look_only
            try:
                return self._timed(call, name, method, arguments, keywords)
            finally:
                if self._exchanges or name != "backlog":
                    self._writer.put(call)
                self._exchanges = None

        return traced

    def _exchange(self, name: str, method: Callable[..., Any], *arguments: Any, **keys: Any) -> Any:
        exchange: Call = {}
        if self._exchanges is not None:
            self._exchanges.append(exchange)
        return self._timed(exchange, name, method, arguments, keys)

    def _timed(
        self, entry: Call, name: str, method: Callable[..., Any], arguments: Any, keywords: Any
    ) -> Any:
        entry |= {"call": name, "given": [*map(_kept, (*arguments, *keywords.values()))]}
        start_s = clock.now_s()
        try:
            result = method(*arguments, **keywords)
            entry["gave"] = _kept(result)
            return result
        except BaseException as error:
            entry["gave"] = error
            raise
        finally:
            entry["at_s"] = round(start_s - self._writer.zero_s, 6)
            entry["took_s"] = round(clock.now_s() - start_s, 6)


class _Tapped:
    def __init__(self, link: Any, exchange: Callable[..., Any]) -> None:
        self._tapped = link, exchange

    def __getattr__(self, name: str) -> Any:
        link, exchange = self._tapped
        if not callable(member := getattr(link, name)):
            return member
        return lambda *arguments, **keywords: exchange(name, member, *arguments, **keywords)


def _kept(value: Any) -> Any:
    """A copy, as its owner may change it before it is written."""
    return value.copy() if isinstance(value, np.ndarray | dict | list) else value
