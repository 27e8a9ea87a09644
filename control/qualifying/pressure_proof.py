"""Prove, with steps of a few kPa, that each regulator and the valve act on their own sensors."""

from collections.abc import Callable, Sequence
from statistics import median

from soilrig.config import rig
from soilrig.config.messages import say
from soilrig.control.qualifying.dummy_bench import DummyBench
from soilrig.control.stops import Trip
from soilrig.drivers.roles import PressureController, ValveOutput

PRESSURES = ("cell_pressure", "inner_pressure", "back_pressure")
# From the standing value. The first takes a vented regulator out of its dead zone.
_LEVELS_KPA = (3.0, 8.0, 3.0)
_STEP_KPA = _LEVELS_KPA[1] - _LEVELS_KPA[0]
_CLEAR_KPA = 1.5
_RUNAWAY_KPA = 20.0
_MAX_GAIN = 2.0
_BLIND_KPA = 50.0  # up to here, a regulator whose setting is unknown may be set afresh
_WATCH_S = 0.3
_VALVE_TRIES = 3


class _Ran(Exception):
    """A pressure went far beyond the step. The argument is its sensor."""


def crossed(place: str, port: rig.Port, sensor: str) -> Trip:
    return Trip("crossed", say("proof.crossed", port=port.label, place=place, sensor=sensor))


def require_no_regulator(bench: DummyBench, place: str, switch: rig.Switch, rest: float) -> None:
    """Before a switch is given its full volts, see that a few kPa's worth moves no pressure."""
    scales = [abs(p.scale) for p in bench.rig.pressures.values() if p.device == switch.device]
    if not (scales and switch.analog):
        return
    towards = (1 if switch.on + switch.off > 2 * rest else -1) / max(scales)

    def nudge(kPa: float) -> None:
        bench.forced[switch] = rest + towards * kPa

    try:
        nudge(0.0)
        _settled(bench)  # had it been a regulator's, that pressure is now falling
        response = _response(bench, place, switch, nudge)
    except _Ran as ran:
        raise crossed(place, switch, ran.args[0]) from None
    finally:
        del bench.forced[switch]
        bench.acquisition.set(switch, rest)
    if moved := _moved(response, PRESSURES):
        raise crossed(place, switch, moved[0])


def prove_pressures(bench: DummyBench, tell: Callable[[str], None]) -> dict[str, str]:
    """Call once the drives are proved, so that no pressure's volts can reach a motor.

    Returns why each output that could not be proved was not. One that is wrong raises Trip.
    """
    unproved: dict[str, str] = {}
    steps = {}
    for name, config in bench.rig.pressures.items():
        place, sensor = f"pressures.{name}", f"{name}_pressure"
        controller = PressureController(config, bench.acquisition)
        if sensor not in bench.readings:
            unproved[place] = say("proof.no_sensor", sensor=sensor)
        elif controller.found_kPa is None and not bench.readings[sensor] < _BLIND_KPA:
            unproved[place] = say("proof.blind", most_kPa=_BLIND_KPA)
        else:
            tell(say("proof.stepping", name=name, step_kPa=_LEVELS_KPA[1]))
            steps[name] = _Steps(bench, place, controller, sensor)
            if not steps[name].prove():
                unproved[place] = say("proof.no_pressure", port=config.label)
    if valve := bench.rig.valve:
        if "back" not in steps or "pressures.back" in unproved:
            unproved["valve"] = say("proof.no_back_step")
        elif not {"pore_pressure", "effective_stress"} & set(bench.readings):
            unproved["valve"] = say("proof.no_pore_sensor")
        else:
            tell(say("proof.turning_valve"))
            if not _prove_valve(bench, valve, steps["back"]):
                unproved["valve"] = say("proof.dry_lines", port=valve.label)
    return unproved


class _Steps:
    """Steps one regulator, and puts it back."""

    def __init__(
        self, bench: DummyBench, place: str, controller: PressureController, sensor: str
    ) -> None:
        self._bench, self._place, self._controller, self._sensor = bench, place, controller, sensor
        found_kPa = controller.found_kPa
        self._base_kPa = max(0.0, bench.readings[sensor] if found_kPa is None else found_kPa)
        self._way = 1 if self._base_kPa + _LEVELS_KPA[1] < controller.config.max_kPa else -1

    def response(self) -> dict[str, float]:
        controller, config = self._controller, self._controller.config

        def step(kPa: float) -> None:
            controller.command(self._base_kPa + self._way * kPa)

        try:
            response = _response(self._bench, self._place, config, step)
        except _Ran as ran:
            if controller.found_kPa is None:
                self._base_kPa = 0.0  # it was a guess, and a wrong one
            if ran.args[0] != self._sensor:
                raise crossed(self._place, config, ran.args[0]) from None
            raise self._wrong_scale(say("proof.far_more")) from None
        finally:
            step(0.0)
        _settled(self._bench)
        return {name: self._way * kPa for name, kPa in response.items()}

    def prove(self) -> bool:
        response, own = self.response(), self._sensor
        others = [name for name in _moved(response, PRESSURES) if name != own]
        if follows := abs(response[own]) > _CLEAR_KPA:  # one line may feed the hollow as well
            others = [n for n in others if n.removesuffix("_pressure") in self._bench.rig.pressures]
        elif not others:
            others = _moved(response, ["pore_pressure"])
        if others:
            raise crossed(self._place, self._controller.config, others[0])
        if follows and not 1 / _MAX_GAIN < (gain := response[own] / _STEP_KPA) < _MAX_GAIN:
            raise self._wrong_scale(say("proof.times", gain=gain))
        return follows

    def _wrong_scale(self, size: str) -> Trip:
        cause = say("proof.wrong_scale", place=self._place, sensor=self._sensor, size=size)
        return Trip("wrong_scale", cause)


def _prove_valve(bench: DummyBench, config: rig.Valve, back: _Steps) -> bool:
    valve = ValveOutput(config, bench.acquisition)
    as_found = valve.found_open is not False
    require_no_regulator(bench, "valve", config, config.on if valve.found_open else config.off)
    follows = {}
    try:
        for is_open in (False, True):
            valve.command(is_open)
            _settled(bench)
            # Behind a closed valve, a ram that hunts moves the pore pressure too, but by chance.
            tries = (_pore_follows(back.response()) for _ in range(_VALVE_TRIES))
            follows[is_open] = any(tries) if is_open else all(tries)
    finally:
        valve.command(as_found)
    _settled(bench)
    if follows[False]:
        if follows[True]:
            raise Trip("crossed", say("proof.valve_open", port=config.label))
        raise Trip("crossed", say("proof.valve_reversed", port=config.label))
    return follows[True]


def _pore_follows(response: dict[str, float]) -> bool:
    moved = _moved(response, ["pore_pressure", "effective_stress"])
    return any(abs(response[name]) > abs(response["back_pressure"]) / 2 for name in moved)


def _response(
    bench: DummyBench, place: str, port: rig.Port, step: Callable[[float], None]
) -> dict[str, float]:
    """What each sensor gains on the middle level, apart from any drift."""
    start, levels = dict(bench.readings), []
    try:
        for kPa in _LEVELS_KPA:
            step(kPa)
            levels.append(_settled(bench, start))
    except Trip as trip:
        if trip.code not in ("overload", "overtravel"):
            raise
        cause = say("proof.while_stepped", port=port.label, place=place, trip=trip)
        raise Trip("crossed", cause) from None
    return {name: levels[1][name] - (levels[0][name] + levels[2][name]) / 2 for name in start}


def _settled(bench: DummyBench, start: dict[str, float] | None = None) -> dict[str, float]:
    """Wait for the slowest regulator. A pressure that runs far from `start` ends the wait."""
    lag_s = max(regulator.lag_s for regulator in bench.rig.pressures.values())
    watched = max(3, round(_WATCH_S / bench.tick_s))
    guarded_kPa = {name: kPa for name, kPa in (start or {}).items() if name in PRESSURES}
    seen = []
    for _ in range(round((3 * lag_s + max(bench.delays_s.values())) / bench.tick_s) + watched):
        bench.tick()
        seen.append(bench.readings)
        for name, kPa in guarded_kPa.items():
            # For two ticks, since one may be a spike.
            if sum(abs(each[name] - kPa) > _RUNAWAY_KPA for each in seen[-2:]) == 2:
                raise _Ran(name)
    return {name: median(each[name] for each in seen[-watched:]) for name in bench.readings}


def _moved(response: dict[str, float], sensors: Sequence[str]) -> list[str]:
    return [name for name in sensors if abs(response.get(name, 0.0)) > _CLEAR_KPA]
