"""The manual's hybrid test, against the same column with a numerical layer."""

import ast
import asyncio
import runpy
from pathlib import Path

import numpy as np
import pytest

import soilrig

SCRIPT = Path(__file__).parents[2] / "docs" / "examples" / "hybrid.py"
EXAMPLE = runpy.run_path(str(SCRIPT))


def masing_layer(modulus_kPa_per_pct=800, reference_pct=0.1):
    """Iwan's sliders in parallel, which give Masing's loops on a hyperbolic backbone."""
    yields = np.geomspace(1e-5, 20, 600)
    backbone = modulus_kPa_per_pct * yields / (1 + yields / reference_pct)
    springs = -np.diff(np.r_[np.diff(np.r_[0, backbone]) / np.diff(np.r_[0, yields]), 0])
    slips = np.zeros_like(yields)

    async def stress_kPa(strain_pct):
        np.clip(slips, strain_pct - yields, strain_pct + yields, out=slips)
        return springs @ (strain_pct - slips)

    return stress_kPa


@pytest.mark.parametrize(("peak_m_s", "least_pct", "most_pct"), [(0.005, 0, 0.01), (0.3, 0.3, 5)])
def test_the_peak_strain_is_the_numerical_columns(tmp_path, peak_m_s, least_pct, most_pct):
    numerical = abs(asyncio.run(EXAMPLE["shake"](masing_layer(), peak_m_s))[:, 1]).max()
    assert least_pct < numerical < most_pct
    test, history = EXAMPLE["hybrid_test"](peak_m_s, soil="masing", out=tmp_path / "run")
    assert test.results.stop_reason == "completed"
    assert abs(history[:, 1]).max() == pytest.approx(numerical, rel=0.05)
    assert test.samples()["shear_strain_pct"].abs().max() == pytest.approx(numerical, rel=0.05)


def test_it_uses_only_the_public_names():
    nodes = list(ast.walk(ast.parse(SCRIPT.read_text("utf-8"))))
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    assert {a.attr for a in attributes if ast.unparse(a.value) == "soilrig"} <= {*soilrig.__all__}
    assert {a.attr for a in attributes if ast.unparse(a.value).endswith("bench")} == {"do", "read"}
    assert not [node for node in nodes if isinstance(node, ast.ImportFrom)]
