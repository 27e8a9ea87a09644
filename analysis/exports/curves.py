"""Modulus reduction and damping curves for site-response analysis."""

from pathlib import Path

import numpy as np
import polars as pl
import tomlkit

from soilrig.analysis.output import write_text
from soilrig.analysis.recording import Recording
from soilrig.analysis.reduction import reduce
from soilrig.analysis.results import Results, curve_cycles, left_out
from soilrig.config.errors import InputError
from soilrig.config.messages import joined, say

_SHAKE_POINTS = 20


def write_curves(recording: Recording, path: Path) -> list[str]:
    """TOML laid out as pyStrata's published curves are, or a plain table if `path` is a .csv."""
    results, g0_MPa, table, notes = _curves(recording)
    if path.suffix.lower() == ".csv":
        marked = table.with_columns(simulated=pl.lit(True)) if results.simulated else table
        write_text(path, marked.write_csv())
    else:
        write_text(path, _toml(results, g0_MPa, table))
    return notes


def write_shake(recording: Recording, path: Path) -> list[str]:
    """SHAKE91's option 1, for one material. Strain and damping are in percent there."""
    results, g0_MPa, table, notes = _curves(recording)
    if len(table) > _SHAKE_POINTS:
        notes.append(say("export.thinned", count=len(table), most=_SHAKE_POINTS))
        table = table[np.linspace(0, len(table) - 1, _SHAKE_POINTS).round().astype(int)]
    mark = "SIMULATED " * results.simulated
    name = " ".join(results.specimen.name.encode("ascii", "replace").decode().split())
    heading = f"option 1 - {mark}dynamic soil properties, Gmax = {g0_MPa:.4g} MPa"
    lines = [heading, f"{1:5}", f"{1:5}"]
    for title, values in (("modulus", table["mod_reduc"]), ("damping", 100 * table["damping"])):
        lines.append(f"{len(table):5} {mark}{title} for {name or 'specimen'}"[:71])
        for numbers in ((100 * table["strain"]).to_list(), values.to_list()):
            fields = [f"{number:10.{7 if number < 1 else 4}f}" for number in numbers]
            lines += ["".join(fields[first : first + 8]) for first in range(0, len(fields), 8)]
    write_text(path, "\n".join([*lines, f"{1:5}{1:5}", ""]))
    return notes


def _curves(recording: Recording) -> tuple[Results, float, pl.DataFrame, list[str]]:
    results = reduce(recording)
    points = _points(results)
    notes = left_out(results.stages)
    if len(points) < 2:
        few = say("export.few_stages", source=recording.source, count=len(points))
        raise InputError(joined([few, *notes], "sentences"))
    assert results.small_strain
    g0_MPa = results.small_strain.G0_MPa.value
    if results.small_strain.basis == "extrapolated":
        notes.append(say("export.estimated_g0", g0_MPa=g0_MPa))
    table = points.select("strain", mod_reduc=pl.col("modulus_MPa") / g0_MPa, damping="damping")
    return results, g0_MPa, table, notes


def _points(results: Results) -> pl.DataFrame:
    """Each sound stage's tenth cycle, by rising strain, which is what interpolation needs."""
    cycles = curve_cycles(results.stages)
    values = [(c.gamma_sa_pct, c.G_eq_MPa, c.h_pct) for c in cycles]
    strain, modulus, damping = np.array(values, float).reshape(-1, 3).T
    points = {"strain": strain / 100, "modulus_MPa": modulus, "damping": damping.clip(0) / 100}
    return pl.DataFrame(points).drop_nans().unique("strain", keep="first").sort("strain")


def _toml(results: Results, g0_MPa: float, table: pl.DataFrame) -> str:
    model: dict[str, object] = {
        "name": results.specimen.name or "specimen",
        "simulated": results.simulated,
        "checksum": results.checksum,
        "G0_MPa": g0_MPa,
    }
    for curve in ("mod_reduc", "damping"):
        model[curve] = {"strains": table["strain"].to_list(), "values": table[curve].to_list()}
    mark = "# SIMULATED: from a model, not from a soil specimen.\n" if results.simulated else ""
    about = "# Strain, G/G0 and damping are fractions, not percent.\n"
    about += "".join(f"# {text}\n" for text in left_out(results.stages))
    return mark + about + tomlkit.dumps({"format": 1, "models": [model]})
