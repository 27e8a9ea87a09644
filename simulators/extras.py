"""A laboratory's own sensors on the simulated rig.

Each has its own converter and its own noise, so adding one changes no other channel's samples.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.config.rig import UNITS, Channel, Extra, Rig
from soilrig.config.simulator import ExtraTruth, Simulator
from soilrig.simulators.sensors import SimulatedSensor, raw_of

_USUAL = 20.0  # a room's temperature
_WIDE = 1e4  # the range of a sensor that declares none
_STEP_V = 3e-4  # of 16 bits over ±10 V


class ExtraSensor(SimulatedSensor):
    def __init__(self, name: str, extra: Extra, settings: Simulator, seed: int) -> None:
        self.truth = truth = settings.extra.get(name, ExtraTruth())
        if truth.follows and truth.follows not in UNITS:
            raise InputError(say("sim.follows", name=name, given=truth.follows, names=UNITS))
        widest = _WIDE * max(1, abs(truth.value or 0))
        low, high = extra.range or (-widest, widest)
        usual = 0.0 if truth.follows else _USUAL if low < _USUAL < high else (low + high) / 2
        self._value = usual if truth.value is None else truth.value
        self._extra, self._slope = extra, extra.coefficients[1] or 1.0
        step = extra.resolution or _STEP_V * abs(self._slope)
        spanning = Channel(device=extra.device, port=extra.port, range=(low, high), resolution=step)
        super().__init__(name, spanning, settings, seed)
        self.offset, self.noise = 0.0, step if truth.noise is None else truth.noise

    def felt(self, time_s: float, true: Callable[[str], float]) -> float:
        followed = true(self.truth.follows) if self.truth.follows else 0.0
        return self._value + self.truth.per_min * time_s / 60 + followed

    def raw(self, value: float, time_s: float, count: int) -> NDArray[np.float64]:
        """The next samples, as its device gives them."""
        reading = self.respond(value, time_s)
        within = max(self.low, min(reading, self.high))
        noise = self.noise / self._slope if within == reading else 0.0
        samples: NDArray[np.float64] = self.random.standard_normal(count) * noise
        return samples + float(raw_of(self._extra, within))


def extra_sensors(rig: Rig, settings: Simulator, seed: int) -> dict[str, ExtraSensor]:
    require_known(list(settings.extra), list(rig.extra))
    return {name: ExtraSensor(name, extra, settings, seed) for name, extra in rig.extra.items()}


def require_known(named: Sequence[str], known: Sequence[str]) -> None:
    if unknown := [name for name in named if name not in known]:
        raise InputError(say("sim.no_channel", name=unknown[0], names=known))
