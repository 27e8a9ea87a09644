"""Prepare to continue a run that was cut short."""

import time
from functools import partial
from pathlib import Path
from typing import Literal

from soilrig.config.errors import InputError
from soilrig.config.events import Event
from soilrig.config.messages import said, say
from soilrig.config.plan import Plan
from soilrig.config.rig import Rig
from soilrig.control.preflight import Preflight
from soilrig.control.preflight.plan_rules import missing_keys
from soilrig.control.preflight.rig_limits import range_problems
from soilrig.control.procedures.sequence import can_go_on, next_step_index, steps_of
from soilrig.daq.calibration import carry_tare, choose_tare
from soilrig.daq.record import Record
from soilrig.devices import build_devices
from soilrig.running.rig_changes import changed_rig
from soilrig.running.session import Ending, Past, Session


def prospect(record: Record) -> Literal["resume", "unload"] | None:
    """What resuming would do: go on, only take the load off, or nothing."""
    reason, events, status = record.stop_reason(), record.events(), record.status()
    if reason is None or Ending(reason, "").finished or ":" in (record.meta.get("soil") or ""):
        return None
    if next(missing_keys(record.plan), None):  # manual control
        return None
    if can_go_on(record.plan, events):
        return "resume"
    return None if status and (status.state, status.phase) == ("ended", "rest") else "unload"


def resumed_session(folder: Path, rig: Rig | None = None, realtime: bool = False) -> Session:
    """`rig` brings device settings, such as a port that has moved, and any tighter limits."""
    with Record(folder, verify=True) as record:
        reason, events, status = record.stop_reason(), record.events(), record.status()
        if reason is None:
            raise InputError(say("run.in_progress", folder=folder))
        plan, meta, ahead = record.plan, record.meta, prospect(record)
        if not ahead and ":" in (soil := meta.get("soil") or ""):
            raise InputError(say("run.names_code", folder=folder, soil=soil))
        if not ahead:
            raise InputError(say("run.finished", folder=folder, reason=reason))
        segments = list(record.segments().values())
        identities = record.rig.identities()
        identities |= next((s.devices for s in reversed(segments) if s.identified), {})
        if rig:  # it may have been commissioned again, with a device in place of a broken one
            known = record.rig.identities()
            identities |= {n: new for n, new in rig.identities().items() if new != known.get(n)}
        earlier = [event.data.get("limits", {}) for event in events if event.kind == "resumed"]
        rig, limits, notes = changed_rig(
            record.rig, rig and plan.fitted(rig), earlier[-1] if earlier else {}
        )
        if limits and ahead == "resume":
            _require_room(plan, rig, next_step_index(events), str(folder))
        if record.damaged:
            record.repair()
        tares = [segment.tare for segment in segments]
        # No other clock outlasts a restart. If it has gone back, the gap is unknown.
        gap_s = time.time() - status.unix_time_s if status else None
        gap_s = gap_s if gap_s and gap_s > 0 else None
        end_s = max([record.end_s(), *(event.time_s for event in events)])
        last_raw, last_commands = record.last_values()
        past = Past(
            run_id=meta["id"],
            events=events,
            start_s=end_s + max(gap_s or 0.0, 1.0),
            gap_s=gap_s,
            last_commands=last_commands,
            trims_kPa=status.trims_kPa if status and not rig.in_process else {},
            retare=partial(carry_tare, rig, tares[-1], last_raw)
            if last_raw and not rig.in_process
            else partial(choose_tare, rig),
            identities=identities,
            final=Ending(reason, _last_detail(events)) if ahead == "unload" else None,
            limits=limits,
            notes=notes,
        )
    if not rig.in_process:
        return Session(plan, rig, build_devices(rig, plan), folder, past=past)
    done = [step.name for step in steps_of(plan)[: next_step_index(events) - 1]]
    devices = build_devices(
        rig, _as_left(plan, done), seed=meta.get("seed"), soil=meta.get("soil"), realtime=realtime
    )
    return Session(plan, rig, devices, folder, past=past)


def _last_detail(events: list[Event]) -> str:
    turns = [event for event in events if event.kind in ("end", "resumed")]
    return said(turns[-1].data, "detail") if turns else ""


def _require_room(plan: Plan, rig: Rig, first: int, source: str) -> None:
    """Refuse limits that a step still to come would pass. A staged test ends at them by itself."""
    steps = plan.all_steps
    to_come = {
        number for number, _ in steps[max(0, first - 1 - len(steps_of(plan)) + len(steps)) :]
    }
    passed = {"loading.last_strain_pct", *(f"steps.{n}" for n, _ in steps if n not in to_come)}
    problems = [p for p in range_problems(plan, rig) if not p.advisory and p.key not in passed]
    Preflight([], problems, []).require(source)


def _as_left(plan: Plan, done: list[str]) -> Plan:
    """A plan from which the simulator mounts a specimen that has been through these steps."""
    skipped: dict[str, object] = {
        name: getattr(plan, name).model_copy(update={"skip": True})
        for name in ("saturation", "consolidation")
        if name in done
    }
    return plan.model_copy(update=skipped)
