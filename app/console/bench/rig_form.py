"""A rig file as a form. Saving changes only what was typed, and keeps the file's comments.

No input here can name code or a file: a driver is one of ours, and each text has its pattern.
"""

import copy
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import tomlkit
from pydantic import BaseModel, ValidationError

from soilrig.commissioning.idle_rig import update_rig
from soilrig.config import rig as tables
from soilrig.config.errors import InputError
from soilrig.config.files import BUNDLED, cause_of, load_rig, parse_toml, read_toml
from soilrig.config.messages import at, joined, say
from soilrig.console.bench.practice import truth_of
from soilrig.console.entries import Entry, as_typed, entries_of, parsed
from soilrig.console.names import stem_of, unused
from soilrig.drivers.contec.options import ContecOptions
from soilrig.drivers.described.modbus import ModbusPort
from soilrig.drivers.described.text import TextPort
from soilrig.drivers.ni import options as ni
from soilrig.drivers.registry import BUILT_IN

EXAMPLES = [path.stem for path in sorted(BUNDLED.glob("rigs/*.toml"))]
OUTPUTS = (
    *("actuators.torsion", "actuators.axial"),
    *("pressures.cell", "pressures.inner", "pressures.back", "valve"),
)
_HOST = r"[A-Za-z0-9][\w.-]*"
PORT = r"[\w-]+(/[\w-]+){0,2}"
_PATTERNS = {
    "address": rf"(?i:COM\d+)|/dev/(tty[A-Z]+\d+|serial/by-id/[\w:-][\w.:-]*)"
    rf"|(tcp|socket|rfc2217)://{_HOST}:\d+|ASRL\d+::INSTR|(TCPIP|GPIB|USB)\d*(::[\w.-]+)+",
    "grpc": rf"(?!unix){_HOST}:\d+",
    "port": PORT,
    "enable_line": PORT,
    "unit_id": r"\w+",
}
_FREE_TEXT = ("name", "description", "ribs", "device", "unit", "serial", "certificate")
_OF_A_LINE = ("query", "reply", "command", "acknowledgement")
_PORTS: dict[str, type[BaseModel]] = {"modbus": ModbusPort, "text": TextPort}
ORDERS = ("identity", "serial_number", "error", "setup", "start", "watchdog")  # typed as TOML
_NI_INPUTS: dict[str, type[BaseModel]] = {
    "voltages": ni.Voltage,
    "bridges": ni.Bridge,
    "encoders": ni.Encoder,
}
_MODELS: dict[str, type[BaseModel]] = {
    "channels": tables.Channel,
    "extra": tables.Extra,
    "actuators": tables.Actuator,
    "pressures": tables.Pressure,
    "valve": tables.Valve,
    "timing": tables.Timing,
    "limits": tables.Limits,
    "piston": tables.Piston,
    "apparatus": tables.ApparatusDetails,
}
_OF_A_FIT = ("calibrated", "residual", "zeroed")


def from_example(folder: Path, example: str, name: str, *, practice: bool) -> Path:
    """Write a rig file in `folder`, and never over another."""
    source, name = BUNDLED / "rigs" / f"{EXAMPLES[EXAMPLES.index(example)]}.toml", name.strip()
    practice = practice and example != "sim"
    path = unused(folder, stem_of(name, example), ".toml")
    for target in (path, truth_of(path)) if practice else (path,):
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(source.read_bytes())
    update_rig(path, {"": {"name": name or path.stem, "emulated": practice or None}})
    return path


def driver_class(driver: str) -> Any:
    """None for another package's."""
    return resolve_name(BUILT_IN[driver]) if driver in BUILT_IN else None


class RigForm:
    """`data` is the file's tables, with each NI input's options under its channel, as `ni`."""

    def __init__(self, path: Path) -> None:
        self.path, self.rig = path, load_rig(path)
        self._saved = read_toml(path)
        self.data = _unfolded(copy.deepcopy(self._saved))

    @property
    def changed(self) -> bool:
        return _folded(self.data) != _folded(_unfolded(copy.deepcopy(self._saved)))

    def table(self, place: str) -> dict[str, Any] | None:
        table: Any = self.data
        for name in tables.keys_of(place):
            table = table.get(name) if table else None
        return table if isinstance(table, dict) else None

    def entries(self, place: str) -> Iterator[Entry]:
        """The inputs of a device, a sensor, an output, or one of the rig's other tables."""
        kind, table = place.partition(".")[0], self.table(place) or {}
        if kind != "devices":
            yield from self._offered(place, _MODELS[kind])
        elif "driver" in table:
            offered = self._offered(place, _options_of(table["driver"]))
            yield from (entry for entry in offered if entry.key not in ORDERS)
        else:
            yield from self._offered(place, _PORTS[self.data[kind][place.split(".")[1]]["driver"]])
        if kind == "actuators" and table.get("kind") == "clutch":
            for switch in ("engage", "direction"):
                yield from self._offered(f"{place}.{switch}", tables.Switch)
        if kind in ("channels", "extra") and _driver(self.data, table) == "nidaqmx":
            yield Entry(f"{place}.ni", "input", "choice", tuple(_NI_INPUTS), "voltages")
            chosen = table.get("ni", {}).get("input", "voltages")
            yield from self._offered(f"{place}.ni", _NI_INPUTS[chosen])

    def typed(self, entry: Entry) -> Any:
        value = (self.table(entry.table) or {}).get(entry.key)
        return value if entry.kind == "choice" else as_typed(value)

    def enter(self, entry: Entry, typed: Any) -> None:
        table = self._made(entry.table)
        if entry.key == "unit":  # a plain number has none
            table["unit"] = parsed(entry, typed) or ""
        elif (value := parsed(entry, typed)) is None:
            table.pop(entry.key, None)
        else:
            table[entry.key] = value

    def add(self, place: str) -> None:
        """A sensor or an output, with the reference rig's figures to start from."""
        model: Any = read_toml(BUNDLED / "rigs" / "sim.toml")
        for name in place.split("."):
            model = model.get(name, {})
        keys = ("coefficients", "range", "resolution", "scale", "max_command", "gauge_length_mm")
        known = {key: value for key, value in model.items() if key in keys}
        self._made(place).update({"device": next(iter(self.data["devices"]), "")} | known)

    def add_extra(self, name: str) -> None:
        if name in self.data.setdefault("extra", {}):
            raise InputError(say("bench.name_taken"))
        self.data["extra"][name] = {"device": next(iter(self.data["devices"]), ""), "unit": ""}

    def ports(self, device: str) -> list[str] | None:
        """Of a device that the file describes."""
        table = self.data["devices"][device]
        names = [name for name in table.get("ports", {}) if "." not in name]
        return names if table["driver"] in _PORTS else None

    def add_port(self, device: str, name: str) -> None:
        if not re.fullmatch(PORT, name, re.ASCII):
            raise InputError(say("bench.port"))
        self._made(f"devices.{device}.ports.{name}")

    def orders(self, device: str) -> str:
        table = self.data["devices"][device]
        return tomlkit.dumps({key: table[key] for key in ORDERS if key in table})

    def enter_orders(self, device: str, text: str) -> None:
        given, table = parse_toml(text, device), self.data["devices"][device]
        if given.keys() - ORDERS:
            raise InputError(say("bench.only_these", names=ORDERS))
        self.data["devices"][device] = {k: v for k, v in table.items() if k not in ORDERS} | given

    def add_device(self, driver: str) -> None:
        names = (f"{driver}-{n}" if n > 1 else driver for n in range(1, 100))
        name = next(name for name in names if name not in self.data["devices"])
        if driver_class(driver):
            self.data["devices"][name] = {"driver": driver}

    def remove(self, place: str) -> None:
        *owner, name = tables.keys_of(place)
        self._made(".".join(owner)).pop(name, None)

    def save(self) -> None:
        """Raises InputError, with a line for each input at fault, and then writes nothing."""
        data = _folded(self.data)
        for kind in ("channels", "extra"):
            for name, sensor in data.get(kind, {}).items():
                before = self._saved.get(kind, {}).get(name, {})
                if sensor.get("coefficients") != before.get("coefficients"):
                    data[kind][name] = {k: v for k, v in sensor.items() if k not in _OF_A_FIT}
                    if sensor.get("calibrated") != before.get("calibrated"):  # from a certificate
                        data[kind][name]["calibrated"] = sensor.get("calibrated")
        changes = dict(_changes(self._saved, data))
        faults = [*_unsafe(changes), *_invalid(data)]
        if faults:
            raise InputError(joined(faults, "lines"))
        update_rig(self.path, changes)

    def _offered(self, place: str, model: type[BaseModel] | None) -> Iterator[Entry]:
        for entry in entries_of(place, model) if model else ():
            if entry.key == "device":
                yield replace(entry, kind="choice", choices=tuple(self.data["devices"]))
            elif entry.key == "gauge_length_mm" and "local" not in place:
                continue
            elif entry.key not in _OF_A_FIT[1:] and (entry.kind != "text" or _may_type(entry.key)):
                yield entry

    def _made(self, place: str) -> dict[str, Any]:
        table = self.data
        for name in tables.keys_of(place):
            table = table.setdefault(name, {})
        return table


def _may_type(key: str) -> bool:
    return key in _PATTERNS or key in (*_FREE_TEXT, *_OF_A_LINE)


def _options_of(driver: str) -> type[BaseModel] | None:
    boards: dict[str, type[BaseModel]] = {"nidaqmx": ni.NiOptions, "contec": ContecOptions}
    return boards.get(driver) or getattr(driver_class(driver), "OPTIONS", None)


def _driver(data: Mapping[str, Any], channel: Mapping[str, Any]) -> str:
    return str(data["devices"].get(channel.get("device"), {}).get("driver"))


def _sensors(data: Mapping[str, Any]) -> list[dict[str, Any]]:
    return [*data["channels"].values(), *data.get("extra", {}).values()]


def _unfolded(data: dict[str, Any]) -> dict[str, Any]:
    """So that an input's options follow its sensor to another port."""
    for channel in _sensors(data):
        for kind in _NI_INPUTS if _driver(data, channel) == "nidaqmx" else ():
            options = data["devices"][channel["device"]].get(kind, {})
            if channel["port"] in options:
                channel["ni"] = {"input": kind} | options.pop(channel["port"])
    return data


def _folded(form: dict[str, Any]) -> dict[str, Any]:
    data = copy.deepcopy(form)
    for channel in _sensors(data):
        own = channel.pop("ni", {})
        kind = own.get("input", "voltages")
        options = {key: value for key, value in own.items() if key in _NI_INPUTS[kind].model_fields}
        if _driver(data, channel) == "nidaqmx" and (options or kind != "voltages"):
            data["devices"][channel["device"]].setdefault(kind, {})[channel.get("port")] = options
    for actuator in data.get("actuators", {}).values():
        for switch in ("engage", "direction") if actuator.get("kind") != "clutch" else ():
            if not actuator.get(switch, {}).get("port"):
                actuator.pop(switch, None)
    for device in data["devices"].values():
        for kind in [kind for kind in _NI_INPUTS if device.get(kind) == {}]:
            del device[kind]
    return {k: table for k, table in data.items() if table != {} or k in ("channels", "devices")}


def _changes(
    old: Mapping[str, Any], new: Mapping[str, Any], place: str = ""
) -> Iterator[tuple[str, dict[str, Any]]]:
    """As `update_rig` takes them."""
    own = dict.fromkeys(key for key in old if key not in new)
    for key, value in new.items():
        if isinstance(value, dict) and (value or key in old) and key not in (*ORDERS, "rests_on"):
            yield from _changes(old.get(key, {}), value, f"{place}.{key}".lstrip("."))
        elif value != old.get(key):
            own[key] = value
    if own:
        yield place, own


def _unsafe(changes: Mapping[str, Mapping[str, Any]]) -> Iterator[str]:
    for place, values in changes.items():
        for key, value in values.items():
            pattern = _PATTERNS.get(key)
            if pattern and isinstance(value, str) and not re.fullmatch(pattern, value, re.ASCII):
                cause = say("bench.address") if key in ("address", "grpc") else say("bench.port")
                yield at(f"{place}.{key}", cause)


def _invalid(data: Mapping[str, Any]) -> Iterator[str]:
    try:
        tables.Rig.model_validate(data)
    except ValidationError as error:
        for detail in error.errors():
            place = ".".join(part for part in detail["loc"] if isinstance(part, str))
            cause = say("bench.blank") if detail["type"] == "missing" else cause_of(detail)
            yield at(place, cause) if place else cause
