"""`soilrig hardin`."""

import json
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer
from typer import Option

from soilrig.config.errors import InputError
from soilrig.config.messages import code_of, local, say
from soilrig.output import complain

if TYPE_CHECKING:
    from soilrig.analysis.hardin import Curve

_STRAINS_PCT = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5)
_OPTIONS = {
    "g_max_MPa": "--g-max",
    "void_ratio": "--void-ratio",
    "saturation_pct": "--saturation",
    "plasticity_index_pct": "--plasticity-index",
    "strength_kPa": "--strength",
    "strain_time_min": "--strain-time",
    "frequency_Hz": "--frequency",
    "cycles": "--cycles",
}
OptionalNumber = float | None


def hardin(
    soil: Annotated[
        Literal["clean-sand", "low-plasticity", "high-plasticity"],
        Option(help="Under 15 % fines; more fines; or a liquid limit over 50."),
    ],
    g_max: Annotated[float, Option(help="The small-strain shear modulus, in MPa (or psi).")],
    void_ratio: Annotated[OptionalNumber, Option(help="Not needed with --strength.")] = None,
    saturation: Annotated[OptionalNumber, Option(help="The degree of saturation, in %.")] = None,
    plasticity_index: Annotated[OptionalNumber, Option(help="In %: 25, not 0.25.")] = None,
    strength: Annotated[
        OptionalNumber, Option(help="A measured shear strength, in kPa (or psi).")
    ] = None,
    cycles: Annotated[int, Option(help="The number of cycles, N.")] = 1,
    strain_time: Annotated[
        OptionalNumber, Option(help="Minutes to reach the reference strain, T.")
    ] = None,
    frequency: Annotated[OptionalNumber, Option(help="In Hz, in place of --strain-time.")] = None,
    strain: Annotated[
        list[float] | None,
        Option(help="A strain amplitude in %; may be repeated. By default, 0.001 to 0.5."),
    ] = None,
    units: Annotated[Literal["si", "psi"], Option(case_sensitive=False)] = "si",
    as_json: Annotated[bool, Option("--json", help="Print the results as JSON.")] = False,
) -> None:
    """Reduce a soil's shear modulus with strain, by Hardin's 1973 procedure."""
    from soilrig.analysis.hardin import KPA_PER_PSI, curve

    unit, MPa, kPa = ("psi", KPA_PER_PSI / 1000, KPA_PER_PSI) if units == "psi" else ("MPa", 1, 1)
    try:
        result = curve(
            strain or _STRAINS_PCT,
            soil=soil,
            g_max_MPa=g_max * MPa,
            void_ratio=void_ratio,
            saturation_pct=saturation,
            plasticity_index_pct=plasticity_index,
            strength_kPa=strength and strength * kPa,
            cycles=cycles,
            strain_time_min=strain_time,
            frequency_Hz=frequency,
        )
    except InputError as error:
        raise InputError(_in_options(local(error))) from None
    summary = _summary(result, unit, MPa)
    typer.echo(json.dumps(summary, indent=2) if as_json else _text(summary, unit))
    for warning in () if as_json else result.warnings:
        complain("warning", warning)


def _in_options(message: str) -> str:
    for keyword, option in _OPTIONS.items():
        message = message.replace(keyword, option)
    return message


def _summary(curve: "Curve", unit: str, MPa: float) -> dict[str, Any]:
    columns = {
        "strain_pct": curve.strain_pct,
        "a": curve.a,
        "hyperbolic_strain": curve.hyperbolic_strain,
        "G_ratio": curve.ratio,
        f"G_{unit}": curve.modulus_MPa / MPa,
    }
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    return {
        "format": 1,
        f"C1_{unit}": curve.c1_MPa and curve.c1_MPa / MPa,
        "reference_strain_pct": curve.reference_strain_pct,
        "points": [dict(zip(columns, row, strict=True)) for row in rows],
        "warnings": curve.warnings,
        "warning_codes": [code_of(warning) for warning in curve.warnings],
    }


def _text(summary: dict[str, Any], unit: str) -> str:
    from soilrig.analysis.rounding import significant

    lines = [f"C1 = {c1:.4g} {unit}"] if (c1 := summary[f"C1_{unit}"]) else []
    reference = say("hardin.reference", reference_strain_pct=summary["reference_strain_pct"])
    lines += [local(reference), ""]
    rows: list[tuple[str, ...]] = [("Strain, %", "a", "Hyperbolic", "G/Gmax", f"G, {unit}")]
    rows += [tuple(significant(v, 4) for v in point.values()) for point in summary["points"]]
    return "\n".join(lines + ["".join(f"{cell:>12}" for cell in row) for row in rows])
