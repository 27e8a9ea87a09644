"""Live results beside the report's, on a specimen whose gauges disagree."""

import numpy as np
import pytest

from soilrig.analysis.recording import Recording
from soilrig.analysis.reduction import reduce
from soilrig.analysis.reduction.live import LiveReducer
from soilrig.config.events import PHASES, Event
from soilrig.config.files import load_rig, validate
from soilrig.config.plan import Plan

SPECIMEN = {"diameter_mm": 50, "height_mm": 100}
PLAN = validate(Plan, {"method": "triaxial-deformation", "specimen": SPECIMEN}, "plan.toml")
TIME_S = np.arange(2500) / 200
TURNS = (TIME_S - 1).clip(0, 11)
SINE = np.sin(2 * np.pi * TURNS)


def both(local_pct):
    """E of each cycle, live and in the report. The outer gauge gives 100 MPa."""
    columns = {
        "time_s": TIME_S,
        "phase": np.where(TURNS % 11, PHASES.index("loading"), PHASES.index("setup")),
        "axial_force_N": 19.635 * SINE,
        "axial_displacement_mm": 0.01 * SINE,
        "local_strain_pct": local_pct,
    }
    halves = [
        {"stage": 1, "index": n, "start_s": 0.5 + n / 2, "end_s": 1 + n / 2, "complete": True}
        for n in range(1, 23)
    ]
    events = (
        Event(1.0, "loading_start", {"stage": 1, "frequency_Hz": 1.0, "one_way": False}),
        *(Event(half["end_s"], "half_cycle", half) for half in halves),
        Event(12.0, "loading_end", {"stage": 1, "reason": "completed"}),
    )
    reducer, live = LiveReducer(PLAN), []
    for start in range(0, len(TIME_S), 50):
        chunk = {name: x[start : start + 50] for name, x in columns.items()}
        live += reducer.feed(chunk, () if start else events)
    (stage,) = reduce(Recording(PLAN, columns, rig=load_rig("sim"), events=events)).stages
    return [cycle["E_eq_MPa"] for cycle in live], [cycle.E_eq_MPa for cycle in stage.cycles]


@pytest.mark.parametrize(
    ("local_pct", "E_MPa"),
    [
        (0.008 * SINE, 125),
        (0.0015 * SINE, 100),
        (0.02 * SINE, 100),
        (0.008 * SINE + np.random.default_rng(0).normal(0, 0.05, len(SINE)), 100),
        (np.where(abs(SINE) < 0.9, 0.008 * SINE, np.nan), 100),
    ],
    ids=["sound", "slipped", "too soft", "noisy", "out of range"],
)
def test_live_results_choose_the_reports_gauge(local_pct, E_MPa):
    live, reported = both(local_pct)
    assert live == pytest.approx(reported, rel=1e-6)
    assert live == pytest.approx([E_MPa] * 11, rel=2e-3)


def test_a_gauge_that_slips_within_a_stage_is_dropped_from_then_on():
    live, reported = both(np.where(TURNS < 4, 0.008, 0.0015) * SINE)
    assert reported == pytest.approx([100] * 11, rel=2e-3)
    assert live == pytest.approx([125] * 4 + [100] * 7, rel=2e-3)
