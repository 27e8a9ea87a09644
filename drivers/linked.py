"""The base of every instrument that answers requests on a link."""

from abc import abstractmethod
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from typing import Any, ClassVar, Generic, TypeVar

from soilrig.config.messages import say
from soilrig.config.rig import Rig
from soilrig.drivers.device import DeviceError, PolledDevice
from soilrig.drivers.links import Link, LinkOptions, SerialLink, SerialOptions
from soilrig.drivers.wiring import check_ports, read_options

Options = TypeVar("Options", bound=LinkOptions)
Serial = TypeVar("Serial", bound=SerialOptions)
Reply = TypeVar("Reply")

HOST_JITTER_S = 0.002  # a USB frame each way
LATENCY_S = 0.016  # how long a USB adapter holds a reply, unless someone has changed its timer


class NoReplyError(DeviceError):
    """The port works, but no whole reply came."""


class LinkedDevice(PolledDevice, Generic[Options]):
    """A subclass declares its ports and options, and talks inside `with self.exchange()`."""

    OPTIONS: type[Options]
    INPUTS: ClassVar[Collection[str]] = ()
    OUTPUTS: ClassVar[Collection[str]] = ()
    RECONNECTS = True

    def __init__(self, name: str, rig: Rig, link: Link | None = None) -> None:
        super().__init__(name, rig)
        self.options = read_options(self, self.OPTIONS)
        self.check_ports()
        self.poll_s = self.options.poll_s
        self.jitter_s = self.options.jitter_s or self.usual_jitter_s()
        self._link = link or self.make_link()
        self._opened = self._connected = False
        self._in_step = True

    def check_ports(self) -> None:
        check_ports(self, "input", self.inputs, self.INPUTS)
        check_ports(self, "output", self.outputs, self.OUTPUTS)

    def connection_lost(self) -> None:
        """The next exchange will connect again."""

    @abstractmethod
    def make_link(self) -> Link: ...

    @abstractmethod
    def usual_jitter_s(self) -> float:
        """`jitter_s`, unless the rig file gives a measured one."""

    def open(self) -> None:
        with self._translated():
            self._link.open()
        self._opened = self._connected = self._in_step = True
        try:
            self.greet()
        except DeviceError:
            self.close()
            raise

    def greet(self) -> None:
        """Prove that the device is there, since a port opens either way, and prepare it."""
        self.identify()

    def identity(self) -> str:
        # Many instruments have no serial number, but their adapter's stays with the cable.
        identity = self.identify()
        with self._translated():
            number = self._link.adapter().get("serial_number")
        return f"{identity}, on USB adapter {number}" if number else identity

    def close(self) -> None:
        self._opened = self._connected = False
        self._link.close()

    def address(self) -> str:
        return self.options.address

    def tap(self, wrap: Callable[[Any], Any]) -> None:
        self._link = wrap(self._link)

    @contextmanager
    def exchange(self) -> Iterator[Link]:
        """A request and its reply. Raise ValueError inside for a reply that makes no sense."""
        with self._translated():
            if not self._connected:
                if not (self._opened and self.RECONNECTS):
                    raise OSError(say("link.closed"))
                self._link.open()
                self._connected = True
            elif not self._in_step:
                self._link.resync()
            self._in_step = False
            yield self._link
            self._in_step = True

    def if_answered(self, ask: Callable[[], Reply]) -> Reply | None:
        """For a query that some firmware ignores. One lost reply must not pass for that."""
        for _ in range(2):
            with suppress(NoReplyError):
                return ask()
        return None

    def check_writable(self) -> None:
        if self.look_only:
            raise self.failure(say("link.look_only"))

    def failure(self, cause: str, kind: type[DeviceError] = DeviceError) -> DeviceError:
        return kind(say("link.failure", name=self.name, address=self.options.address, cause=cause))

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except TimeoutError as error:
            cause = say("link.timeout", timeout_s=self.options.timeout_s)
            raise self.failure(cause, NoReplyError) from error
        except ValueError as error:
            raise self.failure(say("link.garbled", error=error)) from error
        except OSError as error:
            self._connected = False
            self._link.close()
            self.connection_lost()
            raise self.failure(say("link.lost", error=error)) from error


class SerialDevice(LinkedDevice[Serial]):
    POLL_CHARACTERS: ClassVar[int]  # of one poll, both ways

    def make_link(self) -> Link:
        return SerialLink(self.options)

    def usual_jitter_s(self) -> float:
        # The reading was taken at some moment of the exchange.
        return self.reach_s() + LATENCY_S

    def reach_s(self) -> float:
        # The adapter holds back replies, not requests.
        return self.options.wire_s(self.POLL_CHARACTERS) / 2 + HOST_JITTER_S
