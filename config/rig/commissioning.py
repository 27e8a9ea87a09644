"""The `[commissioning]` table of a rig file: what `soilrig qualify` proved of its devices."""

import datetime

from soilrig.config.model import NonNegative, Table

RestsOn = dict[str, dict[str, float | str]]  # by place in the rig file, and then by key


class ProvedDevice(Table):
    """The times are a polled device's, measured while the drives were cycling."""

    identity: str
    poll_s: NonNegative | None = None  # from one reading to the next
    exchange_s: NonNegative | None = None  # from a request to its reply


class Commissioning(Table):
    date: datetime.date
    devices: dict[str, ProvedDevice] = {}
    outputs: dict[str, str] = {}  # by role, the `Rig.wiring` that was seen to be true
    refresh_s: dict[str, NonNegative] = {}  # by polled channel, from one new value to the next
    delay_s: dict[str, float] = {}  # by axis, of load behind movement, beyond what is declared
    rests_on: RestsOn = {}  # as it was then; for the qualification too
