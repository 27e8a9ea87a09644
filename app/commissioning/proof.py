"""What qualifying proved of a rig's devices and wiring, as a table to save and lines to read."""

import datetime
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from soilrig.analysis.qualification import AxisResult
from soilrig.commissioning.idle_rig import rounded
from soilrig.config.messages import at, local, say
from soilrig.config.rig import AxisName, Rig
from soilrig.config.rig.commissioning import Commissioning, ProvedDevice
from soilrig.config.rig.evidence import basis
from soilrig.control.qualifying.procedure import Measurements
from soilrig.daq.identity import look_alikes
from soilrig.daq.polling import PollTiming


@dataclass(frozen=True)
class Proof:
    rig: Rig
    table: Commissioning
    unproved: Mapping[str, str]

    def notes(self) -> Iterator[str]:
        before, now = self.rig.identities(), {n: d.identity for n, d in self.table.devices.items()}
        for name, identity in now.items():
            if before.get(name, identity) != identity:
                yield at(name, say("proof.replaced", before=before[name]))
        yield from look_alikes(now)

    def lines(self) -> Iterator[str]:
        table = self.table
        yield "\n" + local(say("proof.devices"))
        for name, device in table.devices.items():
            yield f"  {name}: {device.identity}"
            if device.poll_s and device.exchange_s:
                yield "    " + local(poll_rate(device.poll_s, device.exchange_s))
        for name, refresh_s in table.refresh_s.items():
            yield "  " + local(say("proof.refresh", name=name, refresh_ms=1000 * refresh_s))
        yield from map(note_line, self.notes())
        yield "\n" + local(say("proof.outputs"))
        for role, wiring in table.outputs.items():
            yield f"  {role:<20}" + local(say("proof.proved", wiring=wiring))
        for role, why in self.unproved.items():
            yield f"  {role:<20}" + local(say("proof.not_proved", why=why))


def poll_rate(poll_s: float, exchange_s: float) -> str:
    return say("proof.poll_rate", rate_Hz=1 / poll_s, reply_ms=1000 * exchange_s)


def note_line(text: str) -> str:
    return "  " + local(say("terminal.aside", text=text))


def proof_of(
    rig: Rig,
    identities: Mapping[str, str],
    measured: Measurements,
    axes: Mapping[AxisName, AxisResult],
) -> Proof:
    refresh_s = {}
    for axis, polls in measured.polls.items():
        for name, channel in rig.channels.items():
            if name in (axes[axis].load, axes[axis].position) and channel.device in polls:
                timing = polls[channel.device]
                refresh_s[str(name)] = rounded(timing.refresh_s.get(channel.port, timing.poll_s), 3)
    table = Commissioning(
        date=datetime.date.today(),
        devices={
            name: _device(identity, [p[name] for p in measured.polls.values() if name in p])
            for name, identity in identities.items()
        },
        outputs={r: wiring for r, wiring in rig.wiring().items() if r not in measured.unproved},
        refresh_s=refresh_s,
        delay_s={axis: rounded(result.residual_delay_s(), 3) for axis, result in axes.items()},
        rests_on=basis(rig),
    )
    return Proof(rig, table, measured.unproved)


def _device(identity: str, timings: list[PollTiming]) -> ProvedDevice:
    """With the slowest of its timings."""
    if not timings:
        return ProvedDevice(identity=identity)
    return ProvedDevice(
        identity=identity,
        poll_s=rounded(max(timing.poll_s for timing in timings), 3),
        exchange_s=rounded(max(timing.exchange_s for timing in timings), 3),
    )
