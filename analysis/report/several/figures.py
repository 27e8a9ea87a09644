"""The main results of a test or a series, as a job's tables and a list of changes show them."""

from soilrig.analysis.reduction.envelope import EnvelopeSeries
from soilrig.analysis.reduction.overlay import Overlay
from soilrig.analysis.reduction.strength_curve import StrengthSeries
from soilrig.analysis.results import Results
from soilrig.analysis.rounding import decimals, significant

HeadlineValues = dict[str, float]  # by the keys of the catalogue's table `result`
_PLACES = {"sigma": 1, "density": 3, "void_ratio": 3, "B": 2, "failure": 1, "s_u": 1}
_PLACES |= {f"{name}_{by}": 1 for name in ("c", "phi") for by in ("effective", "total")}


def shown(key: str, value: float) -> str:
    if key == "N_c":  # already rounded as the standard says
        return f"{value:g}"
    return decimals(value, _PLACES[key]) if key in _PLACES else significant(value, 3)


def of_test(results: Results) -> HeadlineValues:
    state = results.specimen.after_consolidation
    found = {
        "sigma": results.stresses.effective_mean_kPa,
        "density": state.dry_density_Mg_m3 if state else None,
        "void_ratio": state.void_ratio if state else None,
        "B": results.b_values[-1].b if results.b_values else None,
    }
    if counted := results.liquefaction:
        final = (n.reported for n in counted.n_c if n.da_pct == results.standard.stop_da_pct)
        found |= {"csr": counted.csr, "N_c": next(final, None)}
    if (small := results.small_strain) and len(results.stages) > 1:
        fit = results.fits.get("hardin-drnevich")
        reference = fit.reference_strain_pct if fit else None
        found[f"{small.modulus}0"] = small.G0_MPa.value
        key = "gamma_r" if small.modulus == "G" else "eps_r"
        found[key] = reference.value if reference and reference.low else None
    if strength := results.strength:
        found |= {"failure": strength.stress_kPa, "s_u": strength.s_u_kPa}
    return {key: value for key, value in found.items() if value is not None}


def of_series(series: StrengthSeries | EnvelopeSeries | Overlay) -> HeadlineValues:
    found: dict[str, float | None] = {}
    if isinstance(series, StrengthSeries):
        found["R_L20"] = next((s.csr for s in series.main_curve.strengths if s.cycles == 20), None)
    elif isinstance(series, EnvelopeSeries):
        line = series.envelope
        if line.phi_deg is not None and not series.is_unconsolidated(line):
            c_kPa, phi_deg = (
                (0.0, line.origin_phi_deg) if line.negative_cohesion else (line.c_kPa, line.phi_deg)
            )
            found = {f"c_{line.stresses}": c_kPa, f"phi_{line.stresses}": phi_deg}
        found["s_u"] = series.s_u_kPa
    return {key: value for key, value in found.items() if value is not None}
