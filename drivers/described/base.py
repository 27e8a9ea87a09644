"""What the described drivers share: the checks on connecting, safe values and the watchdog."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Annotated, Any, Generic, Literal, TypeVar

from pydantic import BeforeValidator

from soilrig.config.messages import at, say
from soilrig.config.model import Positive, Table
from soilrig.config.rig import Actuator, Port
from soilrig.drivers.device import DeviceError
from soilrig.drivers.linked import LinkedDevice
from soilrig.drivers.links import SerialOptions
from soilrig.drivers.wiring import at_rest, raw_span, refuse

Order = TypeVar("Order")  # something fixed that is sent to the device
_AT_REST = 0.02  # of a drive's span
_FEEDS = 3  # within a watchdog's time
_ABSURD_SPANS = 10


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Several = Annotated[tuple[Order, ...], BeforeValidator(as_list)]


class DescribedPort(Table):
    safe: float | Literal["hold"] | None = None  # raw; what stops a drive
    limits: tuple[float, float] | None = None  # raw; all that an output can take


class Watchdog(Table, Generic[Order]):
    """With no `feed`, any request feeds it."""

    timeout_s: Positive
    arm: Several[Order]
    feed: Several[Order] = ()
    disarm: Several[Order] = ()


class DescribedOptions(SerialOptions, Generic[Order]):
    ports: Mapping[str, DescribedPort] = {}
    setup: Several[Order] = ()  # on connecting, even only to read
    start: Several[Order] = ()  # before the first output is set
    watchdog: Watchdog[Order] | None = None


Options = TypeVar("Options", bound=DescribedOptions[Any])


class DescribedDevice(LinkedDevice[Options]):
    """A subclass reads, sets and sends in its own protocol."""

    _greeted = _started = _armed = _turning = False

    @abstractmethod
    def read_ports(self, ports: Sequence[str]) -> dict[str, float]: ...

    @abstractmethod
    def set_port(self, port: str, value: float) -> None: ...

    @abstractmethod
    def send(self, order: Any) -> None: ...

    @abstractmethod
    def reads_back(self, port: str) -> bool: ...

    def port_problems(self) -> Iterator[str]:
        """What the protocol cannot do with the ports as they are used."""
        yield from ()

    def limits(self, port: str) -> tuple[float, float] | None:
        return self.options.ports[port].limits

    def check_ports(self) -> None:
        self.INPUTS = self.OUTPUTS = list(self.options.ports)  # type: ignore[misc]
        super().check_ports()
        self._rest = at_rest(self)
        used = [(place, port) for place, port in self.rig.outputs() if port.device == self.name]
        problems = [*self.port_problems(), *(p for each in used for p in self._unsafe(*each))]
        watchdog = self.options.watchdog
        if watchdog and _FEEDS * self.options.poll_s > watchdog.timeout_s:
            problems.append(say("described.slow_feed", most_s=watchdog.timeout_s / _FEEDS))
        refuse(self, problems)

    def greet(self) -> None:
        self._started = self._armed = False
        self.identify()
        self._send_all("setup", self.options.setup)
        for port in [*self.inputs, *filter(self.reads_back, self.outputs)]:
            with self.blaming(f"ports.{port}"):  # one by one, to name the one that is wrong
                value = self.read_ports([port])[port]
                if port in self.inputs and not self.look_only:
                    self._require_plausible(port, value)
        self._greeted = True

    def poll(self) -> Mapping[str, float]:
        self._greet_again()
        if self._armed and self.options.watchdog:
            self._send_all("watchdog.feed", self.options.watchdog.feed)
        if self.inputs:
            return self.read_ports(self.inputs)
        if readable := list(filter(self.reads_back, self.outputs)):
            self.read_ports(readable[:1])
        else:
            self.identify()
        return {}

    def write(self, values: Mapping[str, float]) -> None:
        self.check_writable()
        self._greet_again()
        if not self._started:
            self._send_all("start", self.options.start)
            self._started = True
        drives = {drive.port for drive in self.rig.actuators.values() if drive.device == self.name}
        if any(value != self._rest.get(port) for port, value in values.items() if port in drives):
            self._arm()
            self._turning = True
        # A clutch lets go before its speed and direction change, and takes hold after.
        switches = [a.engage for a in self.rig.actuators.values() if a.engage]
        turns = {s.port: 1 if values.get(s.port) == s.on else -1 for s in switches}
        for port in sorted(values, key=lambda port: turns.get(port, 0)):
            self._set(port, values[port])

    def read_output(self, port: str) -> float | None:
        if not self.reads_back(port):
            return None
        with self.blaming(f"ports.{port}"):
            return self.read_ports([port])[port]

    def make_safe(self) -> None:
        if self.look_only:
            return
        failures = []
        for port in self.outputs:
            if isinstance(safe := self.options.ports[port].safe, float):
                try:
                    self._set(port, safe)
                except DeviceError as error:  # another port may still stop its motor
                    failures.append(error)
        if failures:
            raise failures[0]
        self._turning = False

    def close(self) -> None:
        if self._armed and not self._turning and self.options.watchdog:
            with suppress(DeviceError):  # a motor that may be turning is left to the watchdog
                self._send_all("watchdog.disarm", self.options.watchdog.disarm)
        self._armed = False
        super().close()

    @contextmanager
    def blaming(self, key: str) -> Iterator[None]:
        """Name the key of the rig file in a failure."""
        try:
            yield
        except DeviceError as error:
            cause = getattr(error.args[0], "params", {}).get("cause", str(error))
            if getattr(cause, "code", "") == "join.at":  # it names one already
                raise
            raise self.failure(at(key, cause), type(error)) from error

    def connection_lost(self) -> None:
        self._greeted = False

    def _greet_again(self) -> None:
        """It may have been restarted, and have forgotten its settings, or be another device."""
        if not self._greeted:
            self.greet()

    def _set(self, port: str, value: float) -> None:
        low, high = self.limits(port) or (value, value)
        with self.blaming(f"ports.{port}"):
            self.set_port(port, max(low, min(value, high)))

    def _arm(self) -> None:
        if not self._armed and self.options.watchdog:
            self._send_all("watchdog.arm", self.options.watchdog.arm)
            self._armed = True

    def _send_all(self, key: str, orders: Sequence[Any]) -> None:
        with self.blaming(key):
            for order in orders:
                self.send(order)

    def _require_plausible(self, port: str, raw: float) -> None:
        for name, sensor in self.rig.sensors().items():
            if (sensor.device, sensor.port) == (self.name, port) and sensor.range:
                (low, high), value = sensor.range, sensor.coefficients[1] * raw
                if abs(value + sensor.coefficients[0] - low) > _ABSURD_SPANS * (high - low):
                    raise self.failure(say("described.absurd", raw=raw, name=name))

    def _unsafe(self, place: str, output: Port) -> Iterator[str]:
        key, safe = f"ports.{output.port}", self.options.ports[output.port].safe
        low, high = sorted(raw_span(output))
        if (limits := self.limits(output.port)) and (low < limits[0] or high > limits[1]):
            least, most = limits
            yield at(
                key,
                say(
                    "described.beyond_limits",
                    place=place,
                    low=low,
                    high=high,
                    least=least,
                    most=most,
                ),
            )
        rest = self._rest.get(output.port)
        if rest is None and not isinstance(output, Actuator):
            if isinstance(safe, float) and not place.endswith(".direction"):
                yield at(key, say("described.must_hold", place=place))
        elif safe is None:
            example = '"hold"' if rest is None else f"{rest:zg}"
            yield at(key, say("described.no_safe", place=place, example=example))
        elif rest is not None and (
            safe == "hold" or (low <= safe <= high and abs(safe - rest) > _AT_REST * (high - low))
        ):
            yield at(key, say("described.not_at_rest", place=place, rest=rest))
