"""One port or connection for all the devices of a rig that have the same address, as on RS-485."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any
from weakref import WeakValueDictionary

from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.drivers import clock
from soilrig.drivers.device import Device
from soilrig.drivers.links import Link, SerialLink, SerialOptions
from soilrig.drivers.wiring import place

_OF_THE_LINE = ("baud", "data_bits", "parity", "stop_bits", "handshake", "dtr")


class _Line:
    def __init__(self, first: Device, options: SerialOptions) -> None:
        self.first, self.options, self.link = first.name, options, SerialLink(options)
        self.rig = first.rig  # kept, so that no later rig gets its id while this line lives
        self.is_open = False
        self.users: set[SharedLink] = set()
        self.queue, self.busy, self.joining = clock.Lock(), clock.Lock(), clock.Lock()
        self.awaited_by: SharedLink | None = None  # whose reply may still come
        self.quiet_until_s = 0.0


_LINES: WeakValueDictionary[tuple[int, str], _Line] = WeakValueDictionary()


class SharedLink(Link):
    """One device's use of the line. It talks only within `turn`."""

    def __init__(self, device: Device, options: SerialOptions) -> None:
        self._timeout_s = options.timeout_s
        key = id(device.rig), options.address.casefold()
        self._line = line = _LINES.setdefault(key, _Line(device, options))
        for key_name in _OF_THE_LINE:
            if getattr(options, key_name) != getattr(line.options, key_name):
                message = say("link.one_line", place=place(device), key=key_name, other=line.first)
                raise InputError(message)

    @contextmanager
    def turn(self, gap_s: float) -> Iterator[None]:
        """For a request and its reply, with `gap_s` of silence on each side."""
        line = self._line
        with line.queue:  # so that a device that asks again at once goes behind one that waits
            line.busy.acquire()
        try:
            if line.is_open and line.awaited_by not in (None, self):
                with suppress(OSError, ValueError):
                    line.link.resync()
            line.awaited_by = self
            clock.sleep_until(line.quiet_until_s + gap_s)
            yield
            line.awaited_by = None
        finally:
            line.quiet_until_s = clock.now_s()
            line.busy.release()

    def open(self) -> None:
        with self._used():
            self._line.users.add(self)

    def close(self) -> None:
        with (line := self._line).joining:
            line.users.discard(self)
            if not line.users:
                line.is_open = False
                line.link.close()

    def send(self, request: bytes) -> None:
        with self._used() as link:
            link.wait_at_most(self._timeout_s)
            link.send(request)

    def read(self, count: int) -> bytes:
        with self._used() as link:
            return link.read(count)

    def resync(self) -> None:
        with self._used() as link:
            link.resync()

    def raise_dtr(self) -> None:
        self._line.link.raise_dtr()

    def adapter(self) -> dict[str, Any]:
        return self._line.link.adapter()

    @contextmanager
    def _used(self) -> Iterator[SerialLink]:
        """Whoever comes first after a lost connection makes it again."""
        with (line := self._line).joining:
            if not line.is_open:
                line.link.open()
                line.is_open = True
        try:
            yield line.link
        except TimeoutError:
            raise
        except OSError:
            line.is_open = False
            line.link.close()
            raise
