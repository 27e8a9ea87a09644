"""Which NI products an emulated rig really has."""

import re
import zlib
from dataclasses import dataclass
from typing import Annotated

from pydantic import AfterValidator, Field

from soilrig.config.errors import InputError
from soilrig.config.model import Count, NonNegative, Table
from soilrig.config.rig import Rig
from soilrig.drivers.ni.options import NiOptions
from soilrig.simulators.emulators.ni.models import MODELS, Product

_SLOT = re.compile(r"(.+)Mod(\d+)")
_PORT = re.compile(r"([\w-]+)/(?:port\d+/)?(ai|ao|ctr|line)(\d+)")


def _known(product: str) -> str:
    if product not in MODELS:
        raise ValueError(f"{product!r} is not emulated. Use {', '.join(MODELS)}")
    return product


class NiTruth(Table):
    """What is left out is as the rig file implies."""

    models: dict[str, Annotated[str, AfterValidator(_known)]] = {}
    serials: dict[str, Annotated[int, Field(ge=0, lt=2**32)]] = {}
    rtsi: bool = False  # a cable joins the PCIe boards' clocks
    enable_line: str | None = None
    pulses_per_rev: dict[str, Count] = {}
    latency_s: NonNegative | None = None


@dataclass(frozen=True)
class TrueBoard:
    product: str
    serial: int
    host: str  # whose clock and watchdog it uses: its chassis, or itself

    @property
    def model(self) -> Product:
        return MODELS[self.product]


def fitted(name: str, rig: Rig, options: NiOptions, truth: NiTruth) -> dict[str, TrueBoard]:
    ports = [port.port for _, port in (*rig.inputs(), *rig.outputs()) if port.device == name]
    ports += filter(None, (options.enable_line, truth.enable_line))
    used: dict[str, dict[str, int]] = {}
    for match in filter(None, map(_PORT.fullmatch, ports)):
        highest = used.setdefault(match[1], {})
        highest[match[2]] = max(highest.get(match[2], 0), int(match[3]))
    bridged = {port.split("/")[0] for port in options.bridges}
    products = {n: "NI 9237" if n in bridged else _likely(n, used[n]) for n in used} | truth.models
    hosts = {}
    for module in [n for n, product in products.items() if MODELS[product].family == "module"]:
        place = _SLOT.fullmatch(module)
        host, slot = (place[1], int(place[2])) if place else ("cDAQ1", 1)
        hosts[module] = host
        if host not in truth.models and products.get(host) != "cDAQ-9189":
            products[host] = "cDAQ-9185" if slot <= 4 else "cDAQ-9189"
        if slot > MODELS[products[host]].slots:
            raise InputError(
                f"rig {rig.name!r}: simulator.devices.{name}: "
                f"a {products[host]} has no slot for {module}. Name another chassis."
            )
    return {
        n: TrueBoard(product, truth.serials.get(n, zlib.crc32(n.encode()) >> 7), hosts.get(n, n))
        for n, product in products.items()
    }


def _likely(name: str, highest: dict[str, int]) -> str:
    many_outputs = highest.get("ao", 0) > 3
    if not _SLOT.fullmatch(name):
        return "PCIe-6738" if many_outputs and "ai" not in highest else "PCIe-6363"
    if "ai" in highest:
        return "NI 9205"
    if "ao" in highest:
        return "NI 9264" if many_outputs else "NI 9263"
    if "ctr" in highest:
        return "NI 9401"
    return "NI 9476" if highest["line"] > 7 else "NI 9472"
