"""Qualify a rig, and turn what was measured into entries of its file and lines to read."""

import datetime
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from rich.cells import set_cell_size

from soilrig.analysis.qualification import NOTABLE_H_PCT, AxisResult, assess
from soilrig.commissioning.idle_rig import rounded, sampling
from soilrig.commissioning.proof import Proof, note_line, proof_of
from soilrig.config.errors import InputError
from soilrig.config.messages import local, say
from soilrig.config.rig import UNITS, AxisName, Rig
from soilrig.control.axis import axis_sensors
from soilrig.control.operator import Operator
from soilrig.control.qualifying.dummy_bench import DummyBench
from soilrig.control.qualifying.procedure import qualify
from soilrig.control.servo.speed_map import offset_and_dead_band

_NOTABLE_GAIN_ERROR = 0.1
_MAX_MISFIT = 0.08


class AxisFindings(NamedTuple):
    """What was found of one axis."""

    heading: str
    figures: list[tuple[str, str]]
    notes: list[str]


@dataclass(frozen=True)
class Findings:
    rig: Rig
    axes: Mapping[AxisName, AxisResult]
    dummy_stiffness: Mapping[AxisName, float | None]
    proof: Proof
    stalls_s: Mapping[AxisName, float] = field(
        default_factory=dict
    )  # how far the PC fell behind, where it did

    def compliances(self, axis: AxisName) -> dict[str, float]:
        """For each sensor outside the cell, if the dummy's share of its reading is known."""
        result, stiffness = self.axes[axis], self.dummy_stiffness.get(axis)
        inside = [str(name) for name, c in self.rig.channels.items() if c.position == "inside"]
        flexibility = dict(result.flexibility)
        if result.position in inside or (len(flexibility) > 1 and not stiffness):
            dummy = flexibility.pop(result.position)
        elif stiffness:
            dummy = 1 / stiffness
        else:
            return {}
        return {name: max(0.0, total - dummy) for name, total in flexibility.items()}

    def entries(self) -> dict[str, dict[str, Any]]:
        """The changes to the rig file, by table."""
        figures: dict[str, dict[str, Any]] = defaultdict(dict)
        figures["qualification"] = self._qualification()
        for axis, result in self.axes.items():
            drive = result.drive
            if drive.misfit <= _MAX_MISFIT:
                figures[f"actuators.{axis}"]["lag_s"] = drive.lag_s
                if drive.speed:
                    figures[f"actuators.{axis}"]["backlash"] = drive.speed.backlash
                figures["qualification.drives"][axis] = self._response(axis)
            else:
                figures["qualification.drives"][axis] = None  # takes out earlier figures
            for name, compliance in self.compliances(axis).items():
                figures[f"channels.{name}"]["compliance"] = compliance
            for name, delay_s in result.added_delays_s().items():
                figures[f"channels.{name}"]["delay_s"] = self._declared_s(name) + delay_s
            for name, levels in result.noise.items():
                figures["qualification.channels"][name] = {
                    "noise": levels.even,
                    "tick_noise": result.still.ticks[name].noise(),
                    "hum": result.still.hum[name],
                    "tone": result.still.tone[name],
                    "slow_noise": levels.slow,
                }
        entries: dict[str, dict[str, Any]] = _short(figures)
        for axis in self.axes:
            if response := entries.get("qualification.drives", {}).get(axis):
                response["scale"] = self.rig.actuators[axis].scale  # which must match exactly
        if tone_Hz := figures["qualification"]["tone_Hz"]:  # a run must keep in step with it
            entries["qualification"]["tone_Hz"] = round(tone_Hz, 3)
        heading = {"date": datetime.date.today(), "simulated": self.rig.simulated}
        proof = self.proof.table.model_dump(exclude_none=True)
        for place, facts in proof["rests_on"].items():  # with the delays that are now saved
            facts |= {key: value for key, value in entries.get(place, {}).items() if key in facts}
        qualification = heading | entries["qualification"]
        return entries | {"qualification": qualification, "commissioning": proof}

    def _declared_s(self, name: str) -> float:
        return next(c.delay_s for each, c in self.rig.channels.items() if each == name)

    def _response(self, axis: AxisName) -> dict[str, Any]:
        result = self.axes[axis]
        drive, speed = result.drive, result.drive.speed
        # What a late sensor added to the drive's latency is now declared as its own.
        own_s = result.added_delays_s().get(drive.sensor, 0.0)
        response = {"latency_s": max(0.0, drive.latency_s - own_s), "gain": drive.gain}
        if speed is None:
            return response | {"friction": drive.friction}
        return response | {
            "scatter_s": speed.scatter_s,
            "free_play": speed.free_play,
            "slow_speeds": speed.slow_speeds,
        }

    def _qualification(self) -> dict[str, float | None]:
        """A dummy shows only how far two sensors disagree, so each is charged with all of it."""
        stills = [result.still for result in self.axes.values()]
        interference = {
            "mains_Hz": next((still.mains_Hz for still in stills if still.mains_Hz), None),
            "tone_Hz": stills[-1].tone_Hz,
            "spikes_per_s": fmean(still.spikes_per_s for still in stills),
        }
        if (result := self.axes.get("torsion")) is None:
            return interference
        drift_Nm = abs(result.drift_per_min)
        hysteresis_pct = abs(result.damping.static_pct) if result.damping.steady else None
        return interference | {
            "torque_noise_Nm": result.still.channels["torque"].noise(),
            "rotation_noise_rad": result.still.channels["rotation"].noise(),
            "torque_drift_Nm_per_min": drift_Nm,
            "rotation_drift_rad_per_min": drift_Nm * result.flexibility["rotation"],
            "torque_hysteresis_pct": hysteresis_pct,
            "rotation_hysteresis_pct": hysteresis_pct,
            "compliance_rad_per_Nm": max(self.compliances("torsion").values(), default=None),
            "residual_delay_s": result.residual_delay_s(),
        }

    def sections(self) -> Iterator[AxisFindings]:
        for axis, result in self.axes.items():
            name: str = say("join.name", name=axis)
            if self.rig.simulated:
                name = say("terminal.simulated", text=name)
            heading = say(
                "qualify.heading", name=name, load=result.amplitude, unit=UNITS[result.load]
            )
            yield AxisFindings(
                heading, [*self._figures(axis, result)], [*self._notes(axis, result)]
            )

    def lines(self) -> Iterator[str]:
        yield from self.proof.lines()
        for heading, figures, notes in self.sections():
            yield "\n" + local(heading)
            for label, text in figures:
                yield f"  {set_cell_size(local(label), 32)}{local(text)}"
            yield from map(note_line, notes)

    def _figures(self, axis: AxisName, result: AxisResult) -> Iterator[tuple[str, str]]:
        load, position, damping = UNITS[result.load], UNITS[result.position], result.damping
        stiffness = 1 / result.flexibility[result.position]
        yield say("qualify.stiffness"), f"{stiffness:.5g} {load}/{position}"
        for name, (even, slow) in result.noise.items():
            yield say("qualify.noise", name=name), f"{even:.2g} {UNITS[name]} rms"
            if slow:
                yield say("qualify.slow_noise", name=name), f"{slow:.2g} {UNITS[name]} rms"
            if tone_Hz := result.still.tone_Hz:
                text = f"{result.still.tone[name]:.2g} {UNITS[name]}, {tone_Hz:.2f} Hz"
                yield say("qualify.tone", name=name), text
            if hum := result.still.hum[name]:
                text = f"{hum:.2g} {UNITS[name]}, {result.still.mains_Hz:g} Hz"
                yield say("qualify.hum", name=name), text
        yield say("qualify.spikes"), f"{60 * result.still.spikes_per_s:.2g} /min"
        yield say("qualify.sensor_drift"), f"{result.drift_per_min:.2g} {load}/min"
        for frequency_Hz, h_pct in damping.h_pct.items():
            yield say("qualify.damping", frequency_Hz=frequency_Hz), f"{h_pct:z.3f} %"
        yield (
            say("qualify.hysteresis"),
            f"{abs(damping.static_pct):.3f} ± {damping.static_error_pct:.3f} %",
        )
        extra = say(
            "qualify.extra_delay",
            delay_ms=1000 * damping.delay_s,
            error_ms=1000 * damping.delay_error_s,
        )
        yield say("qualify.delay", load=result.load), extra
        for name, compliance in self.compliances(axis).items():
            yield say("qualify.compliance", name=name), f"{compliance:.3g} {position}/{load}"
        yield say("qualify.lag"), f"{1000 * result.drive.lag_s:.1f} ms"
        latency_ms = 1000 * self._response(axis)["latency_s"]
        if speed := result.drive.speed:
            yield say("qualify.latency"), f"{latency_ms:.1f} ± {1000 * speed.scatter_s:.1f} ms"
            yield say("qualify.true_speed"), f"{100 * speed.gain:.1f} %"
            offset, dead_band = offset_and_dead_band(speed.slow_speeds, speed.gain)
            yield say("qualify.offset"), f"{offset:z.2g} {position}/s"
            yield say("qualify.dead_band"), f"±{dead_band:.2g} {position}/s"
            yield say("qualify.backlash"), f"{speed.backlash:.2g} {position}"
            yield say("qualify.free_play"), f"{speed.free_play:.2g} {position}"
        else:
            yield say("qualify.latency"), f"{latency_ms:.1f} ms"
            yield say("qualify.true_force"), f"{100 * result.drive.gain:.1f} %"
            yield say("qualify.friction"), f"±{result.drive.friction:.2g} {load}"

    def _notes(self, axis: AxisName, result: AxisResult) -> Iterator[str]:
        damping, gain = result.damping, result.drive.gain
        misfit = result.drive.misfit > _MAX_MISFIT
        if (stall_s := self.stalls_s.get(axis)) and (misfit or not damping.steady):
            yield say("evidence.pc_was_late", late_ms=1000 * stall_s)
            return
        if not damping.steady:
            yield say("qualify.wanders", wander_ms=1000 * damping.wander_s)
        for late, delay_s in result.added_delays_s().items():
            yield say("qualify.late_sensor", late=late, delay_s=delay_s)
        if damping.steady and abs(damping.clear_static_pct) > NOTABLE_H_PCT:
            if damping.static_pct > 0:
                yield say("qualify.position_hysteresis", position=result.position)
            else:
                yield say("qualify.load_hysteresis", load=result.load)
        if misfit:
            yield say("qualify.misfit", misfit=result.drive.misfit)
        elif abs(gain - 1) > _NOTABLE_GAIN_ERROR:
            yield say("qualify.gain", gain=gain, axis=axis)
        channel = self.rig.channels[axis_sensors(self.rig, axis).position]
        if channel.position != "inside" and not self.compliances(axis):
            option = "--dummy-Nm-per-rad" if axis == "torsion" else "--dummy-N-per-mm"
            yield say("qualify.give_stiffness", option=option)


def _short(figures: Any) -> Any:
    """To as many digits as are known, so that a rig file stays readable."""
    if isinstance(figures, dict):
        return {key: _short(value) for key, value in figures.items()}
    if isinstance(figures, tuple):
        return [[rounded(value, 5) for value in pair] for pair in figures]
    return figures and rounded(figures, 3)


def require_sensors(rig: Rig) -> None:
    if not rig.actuators:
        raise InputError(say("qualify.no_drive", rig=rig.name))
    needs = {"torsion": ("torque", "rotation"), "axial": ("axial_force", "axial_displacement")}
    for axis in rig.actuators:
        if missing := [name for name in needs[axis] if name not in rig.channels]:
            raise InputError(say("qualify.no_sensor", rig=rig.name, axis=axis, channel=missing[0]))


def qualify_rig(
    rig: Rig,
    *,
    load_pct: float = 20.0,
    drift_s: float = 60.0,
    dummy_stiffness: Mapping[AxisName, float | None] | None = None,
    operator: Operator | None = None,
    tell: Callable[[str], None] = lambda _: None,
    trace: Path | None = None,
) -> Findings:
    """Load the mounted dummy. Raises Trip or DeviceError once the drives have been stopped."""
    rig = rig.without_small_strain_gauges()  # a dummy does not carry them
    require_sensors(rig)
    with sampling(rig, look_only=False, trace=trace) as acquisition:
        bench = DummyBench(rig, acquisition, operator or Operator())
        with bench.minding_stalls():
            measured = qualify(bench, load_pct / 100, drift_s, tell)
    axes = {axis: assess(exercise) for axis, exercise in measured.exercises.items()}
    proof = proof_of(rig, acquisition.identities, measured, axes)
    return Findings(rig, axes, dummy_stiffness or {}, proof, bench.stalls_s)
