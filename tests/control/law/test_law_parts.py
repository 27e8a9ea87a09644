"""Each part of the speed drive's law earns its place: with it switched off, a hard case is worse.

`Ringing` is needed by the free play in test_ordinary_rigs.py, and `Runaway` by the clutch in
test_whole_runs.py.
"""

from functools import cache

import pytest

from benchmarks.ablation import score


@pytest.fixture(scope="module")
def scored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rigs")
    return cache(lambda case, Hz, part="": score(case, Hz, folder, part))


@pytest.mark.parametrize(
    ("part", "case", "Hz", "error", "times"),
    [
        ("lateness", "late", 1.0, "peak_pct", 3),
        ("stiffening", "triaxial", 1.0, "peak_pct", 3),
        ("speed map", "rock", 1.0, "peak_pct", 2),
        ("viscosity", "viscous", 1.0, "detour_pct", 2),
        ("wariness", "sand", 0.5, "detour_pct", 1.2),
        ("backlash", "small", 0.2, "flat_pct", 2),
        ("free play", "coupling", 1.0, "peak_pct", 2),
        ("settling", "K=0.5", 1.0, "axial_kPa", 2),
        ("quick hold", "K=0.5", 1.0, "axial_kPa", 1.1),
        ("lasting error", "K=0.5", 1.0, "axial_kPa", 1.1),
        ("offset", "unqualified", 1.0, "axial_kPa", 1.5),
    ],
)
def test_the_law_is_worse_without(scored, part, case, Hz, error, times):
    whole, without = scored(case, Hz), scored(case, Hz, part)
    assert whole.ending == ""
    assert getattr(without, error) > times * getattr(whole, error)
