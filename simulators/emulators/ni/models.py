"""What each NI product has. ../README.md says which figures have a source."""

import math
from dataclasses import dataclass, replace
from typing import Literal

PADDING_S = 10e-6  # that NI-DAQmx leaves between two conversions, for settling


@dataclass(frozen=True)
class Product:
    family: Literal["x", "usb", "ao", "chassis", "module"]
    inputs: int = 0
    pair: int = 0  # a differential input's minus pin is the input this far on
    terminals: tuple[str, ...] = ("rse", "nrse", "diff")
    ranges: tuple[float, ...] = ()  # ± V, or ± V/V for a bridge
    bits: int = 16
    max_rate_Hz: float = 0.0  # shared by the inputs, unless they are sampled at once
    simultaneous: bool = False
    excitations_V: tuple[float, ...] = ()  # only a bridge module has any
    outputs: int = 0
    lines: tuple[int, ...] = ()  # on each port
    counters: int = 0
    timebase_Hz: float = 80e6
    watchdog_s: float = 0.0  # the longest, if it has one
    slots: int = 0
    expiry_group: int = 1  # so many lines get their expiry states together
    latency_s: float = 0.0  # of an on-demand write

    def channels(self, kind: str) -> list[str]:
        if kind == "do":
            return [f"port{p}/line{n}" for p, count in enumerate(self.lines) for n in range(count)]
        count = {"ai": self.inputs, "ao": self.outputs, "ctr": self.counters}[kind]
        return [f"{kind}{n}" for n in range(count)]

    def terminals_of(self, index: int) -> tuple[str, ...]:
        """The last is the default. A minus pin cannot head a pair of its own."""
        minus = self.pair and index // self.pair % 2
        return self.terminals[-2::-1] if minus else self.terminals

    def spacing_s(self, count: int, rate_Hz: float) -> float:
        """Between the conversions of a scan of `count` inputs."""
        if self.simultaneous:
            return 0.0
        return min(1 / self.max_rate_Hz + PADDING_S, 1 / (count * rate_Hz))

    def filter_s(self, rate_Hz: float) -> float:
        return (40 + 5 / 512) / rate_Hz + 4.5e-6 if self.excitations_V else 0.0


_X = Product(
    "x",
    inputs=32,
    pair=8,
    ranges=(0.1, 0.2, 0.5, 1, 2, 5, 10),
    max_rate_Hz=1e6,
    outputs=4,
    lines=(32, 8, 8),
    counters=4,
    timebase_Hz=100e6,
    watchdog_s=34.0,
)
_CHASSIS = Product("chassis", slots=4, watchdog_s=107.0, latency_s=0.001)
_GAINS = (0.2, 1, 5, 10)
MODELS = {
    "PCIe-6363": _X,
    "PCIe-6321": replace(
        _X, inputs=16, ranges=_GAINS, max_rate_Hz=250e3, outputs=2, lines=(8, 8, 8)
    ),
    "USB-6363": replace(_X, latency_s=0.001),
    "PCIe-6738": Product("ao", outputs=32, lines=(2, 8)),
    "USB-6001": Product(
        "usb",
        inputs=8,
        pair=4,
        terminals=("rse", "diff"),
        ranges=(10,),
        bits=14,
        max_rate_Hz=20e3,
        outputs=2,
        lines=(8, 4, 1),
        counters=1,
        latency_s=0.002,
    ),
    "cDAQ-9174": replace(_CHASSIS, watchdog_s=0.0),
    "cDAQ-9185": _CHASSIS,
    "cDAQ-9189": replace(_CHASSIS, slots=8),
    "NI 9205": Product("module", inputs=32, pair=8, ranges=_GAINS, max_rate_Hz=250e3),
    "NI 9215": Product(
        "module", inputs=4, terminals=("diff",), ranges=(10,), max_rate_Hz=100e3, simultaneous=True
    ),
    "NI 9237": Product(
        "module",
        inputs=4,
        terminals=("diff",),
        ranges=(0.025,),
        bits=24,
        max_rate_Hz=50e3,
        simultaneous=True,
        excitations_V=(2.5, 3.3, 5, 10),
    ),
    "NI 9263": Product("module", outputs=4),
    "NI 9264": Product("module", outputs=16),
    "NI 9401": Product("module", lines=(8,), counters=4, expiry_group=4),
    "NI 9472": Product("module", lines=(8,)),
    "NI 9476": Product("module", lines=(32,), expiry_group=32),
}


def coerced_rate_Hz(models: list[Product], wanted_Hz: float) -> float:
    """A clock divides its timebase by a whole number, and rounds a request upward."""
    if any(model.excitations_V for model in models):
        return 50e3 / max(1, min(math.floor(50e3 / wanted_Hz + 1e-6), 31))
    timebase_Hz = models[0].timebase_Hz
    return timebase_Hz / max(1, math.floor(timebase_Hz / wanted_Hz + 1e-6))
