"""What calibrating and qualifying share: a rig with no test on it, and its file."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import tomlkit
from pydantic import ValidationError
from tomlkit.items import Table

from soilrig.analysis.output import write_text
from soilrig.config.errors import InputError
from soilrig.config.files import BUNDLED, rig_path, validate
from soilrig.config.messages import joined, say
from soilrig.config.plan import Plan, Saturation, Specimen
from soilrig.config.rig import Rig, keys_of
from soilrig.config.rig.commissioning import RestsOn
from soilrig.config.rig.evidence import basis
from soilrig.config.text import read_text
from soilrig.control.safety.standing_outputs import open_uncrossed
from soilrig.daq.acquisition import Acquisition
from soilrig.daq.trace import tracing
from soilrig.devices import build_devices, exclusive_use
from soilrig.drivers.device import DeviceError
from soilrig.running.heartbeat import Heartbeat

_COMMENTED_HEADING = re.compile(r"^((?:#.*\n)+)(\[[^\[\]\n]+\])", re.MULTILINE)
_DUMMY = Plan(
    method="custom",
    specimen=Specimen(outer_diameter_mm=100, inner_diameter_mm=60, height_mm=100),
    saturation=Saturation(skip=True),
)


@contextmanager
def sampling(rig: Rig, *, look_only: bool, trace: Path | None = None) -> Iterator[Acquisition]:
    """Claim, connect and sample, and leave the rig safe. A simulated rig holds the dummy."""
    devices = build_devices(rig, _DUMMY, soil="elastic" if rig.specimen_in_process else None)
    acquisition = Acquisition(rig, devices, look_only)
    with exclusive_use(rig, acquisition), tracing(trace, rig, devices), ExitStack() as stack:
        try:
            if look_only:
                acquisition.open()
            else:
                open_uncrossed(acquisition)
            if not (look_only or rig.in_process):
                heartbeat = stack.enter_context(closing(Heartbeat(acquisition)))
                heartbeat.expect_within(math.inf)  # it stops to think, and to ask
                heartbeat.arm()
            acquisition.start()
            yield acquisition
        finally:
            # What is still queued puts back an output that was being proved.
            if failures := joined(acquisition.shut_down(send_last=True), "clauses"):
                raise DeviceError(say("qualify.not_safe", failures=failures))


def is_bundled(rig_file: str | Path) -> bool:
    # File by file, since some installers link each into place.
    return rig_path(rig_file).resolve() in {path.resolve() for path in BUNDLED.glob("rigs/*.toml")}


def require_own(rig_file: str | Path) -> None:
    if is_bundled(rig_file):
        raise InputError(say("rig.bundled", path=rig_file))


def update_rig(rig_file: str | Path, changes: Mapping[str, Mapping[str, Any]]) -> None:
    """Set keys in tables such as "channels.torque", keeping comments. None removes a key.

    The table "" is the top of the file.
    """
    require_own(rig_file)
    path = Path(rig_file).resolve()
    before = read_text(path)
    document = tomlkit.parse(before)
    for place, values in [*_earlier_basis(document).items(), *changes.items()]:
        table: Any = document
        for name in keys_of(place):
            if name not in table:
                table[name] = tomlkit.table()
            table = table[name]
        for key, value in values.items():
            if value is None:
                table.pop(key, None)
            else:
                _set(table, key, _compact(value) if key == "rests_on" else value)
    text = _with_comments_in_place(tomlkit.dumps(document), before)
    validate(Rig, tomlkit.parse(text).unwrap(), str(rig_file))
    write_text(path, text.replace("\n", "\r\n") if b"\r" in path.read_bytes() else text)


def _earlier_basis(document: tomlkit.TOMLDocument) -> dict[str, dict[str, Any]]:
    """An older file does not say what its proofs rest on. Until this change, it is the file."""
    with suppress(ValidationError):
        rig = Rig.model_validate(document.unwrap())
        if rig.commissioning and not rig.commissioning.rests_on:
            return {"commissioning": {"rests_on": basis(rig)}}
    return {}


def _set(table: Any, key: str, value: Any) -> None:
    """A new key goes above the comments that end its table: they may be a table to uncomment."""
    body, closing_lines = (
        getattr(table.value, "body", []) if type(table) is Table else [],
        list[Any](),
    )
    while body and body[-1][0] is None and key not in table and not isinstance(value, dict):
        closing_lines.insert(0, body.pop())
    table[key] = value
    body += closing_lines


def _compact(places: RestsOn) -> Any:
    """A line for each place."""
    table = tomlkit.table()
    for place, facts in places.items():
        table[place] = tomlkit.inline_table()
        table[place].update(facts)
    return table


def _with_comments_in_place(text: str, before: str) -> str:
    """To tomlkit, a comment above a table is the end of the one before, and goes with that."""
    for comment, heading in _COMMENTED_HEADING.findall(before):
        if comment + heading not in text and f"\n{heading}" in text:
            moved = text.replace(f"\n{comment}", "\n", 1)
            moved = moved.replace(f"\n{heading}", f"\n\n{comment}{heading}", 1)
            moved = re.sub(r"\n{3,}", "\n\n", moved)
            if tomlkit.parse(moved).unwrap() == tomlkit.parse(text).unwrap():
                text = moved
    return text


def rounded(value: float, digits: int) -> float:
    """To significant digits, so that a rig file stays readable."""
    return float(f"{value:.{digits}g}")
