"""Prepare to continue a run that was cut short."""

import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, Literal

from soilrig.config.errors import InputError
from soilrig.config.events import End, Event, ProcedureSource, Resumed, facts_of
from soilrig.config.messages import say
from soilrig.config.plan import Plan
from soilrig.config.rig import Rig
from soilrig.control.bench import Procedure
from soilrig.control.preflight import Preflight, require_none
from soilrig.control.preflight.plan_rules import missing_keys
from soilrig.control.preflight.rig_limits import range_problems
from soilrig.control.procedures.recovery import can_go_on, done_steps
from soilrig.control.procedures.sequence import steps_of
from soilrig.control.steps.base import Step, demands_of
from soilrig.control.stops import Ending
from soilrig.daq.calibration import carry_tare, choose_tare
from soilrig.daq.record import Record
from soilrig.devices import build_devices
from soilrig.running.rig_changes import changed_rig
from soilrig.running.session import Past, Session


def prospect(record: Record, has_procedure: bool = False) -> Literal["resume", "unload"] | None:
    """What resuming would do: go on, only take the load off, or nothing."""
    reason, events, status = record.stop_reason(), record.events(), record.status()
    if reason is None or Ending(reason, "").finished or ":" in (record.meta.get("soil") or ""):
        return None
    if record.plan.consolidation.expected_lateral_kPa is None:  # manual control
        return None
    if can_go_on(record.plan, events, len(steps_of(record.plan)), has_procedure):
        return "resume"
    return None if status and (status.state, status.phase) == ("ended", "rest") else "unload"


def resumed_session(
    folder: Path, rig: Rig | None = None, realtime: bool = False, procedure: Procedure | None = None
) -> Session:
    """`rig` brings device settings, such as a port that has moved, and any tighter limits."""
    with Record(folder, verify=True) as record:
        reason, events, status = record.stop_reason(), record.events(), record.status()
        if reason is None:
            raise InputError(say("run.in_progress", folder=folder))
        plan, meta, ahead = record.plan, record.meta, prospect(record, procedure is not None)
        if procedure:
            require_none(missing_keys(plan, has_procedure=True), str(folder))
        if not ahead and ":" in (soil := meta.get("soil") or ""):
            raise InputError(say("run.names_code", folder=folder, soil=soil))
        if not (ahead or Ending(reason, "").finished) and facts_of(events, ProcedureSource):
            raise InputError(say("procedure.not_reloaded", folder=folder))
        if not ahead:
            raise InputError(say("run.finished", folder=folder, reason=reason))
        segments = list(record.segments().values())
        identities = record.rig.identities()
        identities |= next((s.devices for s in reversed(segments) if s.identified), {})
        if rig:  # it may have been commissioned again, with a device in place of a broken one
            known = record.rig.identities()
            identities |= {n: new for n, new in rig.identities().items() if new != known.get(n)}
        earlier = [resumed.limits or {} for resumed in facts_of(events, Resumed)]
        rig, limits, notes = changed_rig(
            record.rig, rig and plan.fitted(rig), earlier[-1] if earlier else {}
        )
        steps, done = steps_of(plan), len(done_steps(events))
        if limits and ahead == "resume":
            _require_room(plan, rig, steps[done:], str(folder))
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
            trims_kPa=status.trims_kPa if status and not rig.specimen_in_process else {},
            retare=partial(carry_tare, rig, tares[-1], last_raw)
            if last_raw and not rig.specimen_in_process
            else partial(choose_tare, rig),
            identities=identities,
            final=Ending(reason, _last_detail(events)) if ahead == "unload" else None,
            limits=limits,
            notes=notes,
        )
    as_left = _as_left(plan, [step.name for step in steps[:done]])
    devices = build_devices(
        rig, as_left, seed=meta.get("seed"), soil=meta.get("soil"), realtime=realtime
    )
    # A specimen under load must be taken over, whatever a check would now say.
    return Session(
        plan, rig, devices, folder, past=past, users_procedure=procedure, checked=Preflight()
    )


def _last_detail(events: list[Event]) -> str:
    turns = [event.facts for event in events if isinstance(event.facts, End | Resumed)]
    return turns[-1].detail if turns and isinstance(turns[-1], End) else ""


def _require_room(plan: Plan, rig: Rig, steps: Sequence[Step[Any]], source: str) -> None:
    """Refuse limits that a step still to come would pass. A stage ends at them by itself."""
    demands = (demand for demand in demands_of(steps) if not demand.soil_decides_load)
    require_none(dict.fromkeys(p for d in demands for p in range_problems(plan, rig, d)), source)


def _as_left(plan: Plan, done: list[str]) -> Plan:
    """A plan from which the simulator mounts a specimen that has been through these steps."""
    skipped: dict[str, object] = {
        name: getattr(plan, name).model_copy(update={"skip": True})
        for name in ("saturation", "consolidation")
        if name in done
    }
    return plan.model_copy(update=skipped)
