"""Test the drivers against a trace: the same calls must make the same requests and results."""

import json
import zlib
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from soilrig.config.errors import InputError
from soilrig.config.files import validate
from soilrig.config.messages import say
from soilrig.config.rig import Rig
from soilrig.config.text import decode as decode_text
from soilrig.config.text import detect_encoding, read_head
from soilrig.daq.trace import CALLS, MAX_BYTES, Call
from soilrig.daq.trace_format import FORMAT, decode
from soilrig.drivers.registry import create_device

_SHOWN = 200  # characters of a value


@dataclass
class Replayed:
    """One device's. It is played up to its first difference."""

    calls: int = 0
    difference: str | None = None
    playable: bool = True

    def __str__(self) -> str:
        if not self.playable:
            return say("trace.unplayable")
        agreed = say("trace.agree", calls=self.calls)
        return (
            say("trace.then", agreed=agreed, difference=self.difference)
            if self.difference
            else agreed
        )


class _Differs(BaseException):
    """Not an Exception, so that no driver mistakes it for a fault of its device."""


class _Player:
    """Takes the place of a driver's link."""

    def __init__(self) -> None:
        self.recorded: deque[Call] = deque()

    def __getattr__(self, name: str) -> Any:
        def answer(*arguments: Any, **keywords: Any) -> Any:
            given = [*arguments, *keywords.values()]
            asked = say("trace.asks", name=name, given=_shown(given))
            if not self.recorded:
                raise _Differs(say("trace.nothing_more", asked=asked))
            exchange = self.recorded.popleft()
            if not (name == exchange["call"] and _same(given, exchange["given"])):
                raise _Differs(say("trace.other_request", asked=asked, request=_request(exchange)))
            if isinstance(exchange["gave"], Exception):
                raise exchange["gave"]
            return exchange["gave"]

        return answer


def replay(path: Path) -> dict[str, Replayed]:
    """Touches no hardware: a driver that cannot be given a player is never opened."""
    entries = _entries(path)
    rig = validate(Rig, next(entries)["rig"], str(path))
    outcomes = {name: Replayed(playable=False) for name in rig.devices}
    devices = {
        n: create_device(n, rig) for n, entry in rig.devices.items() if entry.driver != "sim"
    }
    player = _Player()
    for name, device in devices.items():

        def take(_: object, outcome: Replayed = outcomes[name]) -> _Player:
            outcome.playable = True
            return player

        device.tap(take)
    for call in entries:
        outcome = outcomes.get(call["device"])
        if outcome is None or not outcome.playable or outcome.difference:
            continue
        try:
            _play(devices[call["device"]], player, call)
            outcome.calls += 1
        except _Differs as differs:
            outcome.difference = say(
                "trace.where", call=call["call"], at_s=call["at_s"], differs=differs
            )
    return outcomes


def _play(device: Any, player: _Player, call: Call) -> None:
    player.recorded = deque(call["exchanges"])
    device.look_only = call.get("look_only", device.look_only)
    try:
        result = getattr(device, call["call"])(*call["given"])
    except Exception as error:
        result = error
    if player.recorded:
        raise _Differs(say("trace.left_out", request=_request(player.recorded[0])))
    if call["call"] != "backlog" and not _same(result, call["gave"]):  # that one reads the clock
        message = say("trace.other_result", result=_shown(result), recorded=_shown(call["gave"]))
        raise _Differs(message)


def _shown(value: Any) -> str:
    return repr(value)[:_SHOWN]


def _request(exchange: Call) -> str:
    return f"{exchange['call']} {_shown(exchange['given'])}"


def _same(value: Any, recorded: Any) -> bool:
    if isinstance(value, Exception) or isinstance(recorded, Exception):
        return isinstance(value, Exception) and isinstance(recorded, Exception)  # words may change
    if isinstance(value, np.ndarray) or isinstance(recorded, np.ndarray):
        return np.shape(value) == np.shape(recorded) and np.allclose(value, recorded, 1e-9, 0, True)
    if isinstance(recorded, dict):
        keys = isinstance(value, dict) and value.keys() == recorded.keys()
        return keys and all(_same(value[key], item) for key, item in recorded.items())
    if isinstance(recorded, list):
        length = isinstance(value, list | tuple) and len(value) == len(recorded)
        return length and all(map(_same, value, recorded))
    return bool(value == recorded)


def _entries(path: Path) -> Iterator[Call]:
    """The heading, and the calls up to the first that was left out."""
    data = read_head(path, 3 * MAX_BYTES, limit_bytes=3 * MAX_BYTES)
    text = decode_text(data, detect_encoding(data, path) or "utf-8")
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    for index, (number, line) in enumerate(lines or [(1, "")]):
        try:
            entry = decode(json.loads(line))
            if "left_out" in entry:
                return
            known = _is_call(entry) if index else "rig" in entry and entry["soilrig_trace"] > 0
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError, zlib.error):
            if 0 < index == len(lines) - 1:  # the process died as it wrote
                return
            known = False
        if not known:
            raise InputError(say("trace.not_a_trace", path=path, number=number))
        if not index and entry["soilrig_trace"] > FORMAT:
            raise InputError(say("file.too_new", path=path, version=entry["soilrig_trace"]))
        yield entry


def _is_call(entry: Call) -> bool:
    parts = [entry, *entry["exchanges"]]
    whole = all({"call", "given", "gave", "at_s"} <= part.keys() for part in parts)
    return whole and "device" in entry and entry["call"] in CALLS
