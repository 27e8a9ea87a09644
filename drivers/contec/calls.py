"""The functions of CONTEC's API-AIO(WDM) that soilrig uses, and two ways to reach them."""

import ctypes
import os
import socket
import sys
from ctypes import POINTER, byref, c_char_p, c_float, c_long, c_short
from typing import Any

import numpy as np

from soilrig.config.messages import say

LIBRARY_VARIABLE = "SOILRIG_CAIO_LIBRARY"
FETCH = "AioGetAiSamplingDataEx"
_TEXT_BYTES = 256
_EMULATOR_TIMEOUT_S = 5.0

# What each is given, and what it gives back through pointers. Each returns a C long, which is 32
# bits on Windows and 64 on Linux, as c_long is.
_GROUPS: list[tuple[str, list[Any], list[Any]]] = [
    ("Init", [c_char_p], [c_short]),
    ("QueryDeviceName", [c_short], [c_char_p, c_char_p]),
    ("GetErrorString", [c_long], [c_char_p]),
    ("Exit ResetProcess ResetDevice", [c_short], []),
    ("StartAi StopAi ResetAiMemory ResetAiStatus", [c_short], []),
    ("GetAiMaxChannels GetAiChannels GetAiResolution GetAiInputMethod", [c_short], [c_short]),
    ("GetAoMaxChannels GetAoResolution", [c_short], [c_short]),
    ("GetAiRange GetAoRange", [c_short, c_short], [c_short]),
    ("GetAiSamplingClock GetAiScanClock", [c_short], [c_float]),
    ("GetAiStatus GetAiSamplingCount", [c_short], [c_long]),
    ("SetAiChannels SetAiInputMethod SetAiRangeAll SetAoRangeAll", [c_short, c_short], []),
    ("SetAiTransferMode SetAiMemoryType SetAiClockType", [c_short, c_short], []),
    ("SetAiStartTrigger SetAiStopTrigger", [c_short, c_short], []),
    ("SetAiSamplingClock SetAiScanClock", [c_short, c_float], []),
    ("SingleAoEx", [c_short, c_short, c_float], []),
    ("OutputDoBit", [c_short, c_short, c_short], []),
]
SIGNATURES = {f"Aio{name}": (ins, outs) for names, ins, outs in _GROUPS for name in names.split()}
PYTHON_TYPES: dict[Any, Any] = {c_char_p: str, c_float: float, c_long: int, c_short: int}

CallResult = tuple[int, list[Any]]  # the return code, and the results


def library_name() -> str:
    """Never from a rig file, which must not be able to name code."""
    usual = "caio.dll" if sys.platform == "win32" else "libcaio.so"
    return os.environ.get(LIBRARY_VARIABLE) or usual


class NativeCalls:
    """The vendor's library."""

    def __init__(self) -> None:
        try:
            if sys.platform == "win32":
                library = ctypes.WinDLL(library_name())
            else:
                library = ctypes.CDLL(library_name())
            self._functions = {name: getattr(library, name) for name in (*SIGNATURES, FETCH)}
        except (OSError, AttributeError) as error:
            message = say(
                "contec.no_library",
                library=library_name(),
                error=error,
                bits=8 * ctypes.sizeof(ctypes.c_void_p),
            )
            raise OSError(message) from error
        for name, (ins, outs) in SIGNATURES.items():
            pointers = [kind if kind is c_char_p else POINTER(kind) for kind in outs]
            self._functions[name].argtypes = ins + pointers
        self._functions[FETCH].argtypes = [c_short, POINTER(c_long), POINTER(c_float)]
        for function in self._functions.values():
            function.restype = c_long

    def call(self, name: str, *arguments: Any) -> CallResult:
        given = [a.encode("ascii") if isinstance(a, str) else a for a in arguments]
        cells = [
            ctypes.create_string_buffer(_TEXT_BYTES) if kind is c_char_p else kind()
            for kind in SIGNATURES[name][1]
        ]
        code = self._functions[name](*given, *cells)  # ctypes passes each cell by reference
        return code, [_plain(cell.value) for cell in cells]

    def fetch(self, board: int, scans: int, channels: int) -> CallResult:
        count, volts = c_long(scans), np.zeros(scans * channels, np.float32)
        code = self._functions[FETCH](board, byref(count), volts.ctypes.data_as(POINTER(c_float)))
        return code, [volts[: count.value * channels]]

    def close(self) -> None:
        """The library stays loaded."""


def _plain(value: Any) -> Any:
    if not isinstance(value, bytes):
        return value
    # A Japanese Windows gives its messages in Shift-JIS.
    return value.decode("mbcs" if sys.platform == "win32" else "utf-8", "replace")


class EmulatedCalls:
    """The same calls, sent to `soilrig emulate` as lines of tab-separated fields."""

    def __init__(self, address: str) -> None:
        host, port = address.split(":")
        self._socket = socket.create_connection((host, int(port)), _EMULATOR_TIMEOUT_S)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._replies = self._socket.makefile("rb")

    def call(self, name: str, *arguments: Any) -> CallResult:
        code, fields = self._ask(name, *arguments)
        kinds = SIGNATURES[name][1]
        return code, [PYTHON_TYPES[kind](field) for kind, field in zip(kinds, fields, strict=False)]

    def fetch(self, board: int, scans: int, channels: int) -> CallResult:
        code, fields = self._ask(FETCH, board, scans)
        return code, [np.frombuffer(bytes.fromhex(field), np.float32) for field in fields[1:]]

    def close(self) -> None:
        self._replies.close()
        self._socket.close()

    def _ask(self, *fields: Any) -> CallResult:
        self._socket.sendall("\t".join(map(str, fields)).encode() + b"\n")
        line = self._replies.readline()
        if not line.endswith(b"\n"):
            raise ConnectionError("the emulator has ended")
        code, *results = line[:-1].decode().split("\t")
        return int(code), results
