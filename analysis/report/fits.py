"""G₀ and the fitted curves, for one specimen or several."""

from collections.abc import Mapping

from soilrig.analysis.fits import Estimate, ModelFit, SmallStrain
from soilrig.analysis.recording import Floats
from soilrig.analysis.report.charts import GREEN, GREY, PURPLE, Plot
from soilrig.analysis.report.document import Block, Fact, table
from soilrig.analysis.report.sheet import NOTHING, figures, fixed
from soilrig.analysis.report.words import Words, symbols

_LINES = {
    "hardin-drnevich": ("-", GREY),
    "ramberg-osgood": ("--", GREEN),
    "mkz": ("-.", PURPLE),
    "ghe": (":", "#1b2430"),
}
_SYMBOLS = {"kappa": "κ", "alpha": "α", "beta": "β"}
_SYMBOLS |= {"C1_inf": "C_{1}(∞)", "C2_0": "C_{2}(0)", "C2_inf": "C_{2}(∞)"}


def small_strain(words: Words, found: SmallStrain) -> Fact:
    shown = words(
        f"fit.{found.basis}",
        value=figures(found.G0_MPa.value),
        stiffest=figures(found.stiffest_MPa),
        strain=figures(found.strain_pct, 2),
    )
    return words(f"fit.{found.modulus}0"), shown


def lines(words: Words, fits: Mapping[str, ModelFit], strains_pct: Floats) -> list[list[Plot]]:
    """Of G/G₀, and of damping."""
    ratios, dampings = [], []
    for fit in fits.values():
        look = _LINES[fit.model]
        ratios.append(
            Plot(strains_pct, fit.modulus_ratio(strains_pct), words(f"fit.{fit.model}"), *look)
        )
        dampings.append(Plot(strains_pct, fit.damping_pct(strains_pct), "", *look))
    return [ratios, dampings]


def parameters(words: Words, fits: Mapping[str, ModelFit]) -> list[Block]:
    if not (found := list(fits.values())):
        return [words.note("fit.none")]
    rows = [
        [
            words(f"fit.{fit.model}"),
            _estimate(words, fit.reference_strain_pct),
            _estimate(words, fit.h_max_pct),
            ", ".join(
                f"{symbols(_SYMBOLS.get(name, name))}\u00a0=\u00a0{figures(value)}"
                for name, value in fit.parameters.items()
            )
            or NOTHING,
            fixed(fit.G_misfit_pct, 1),
            fixed(fit.h_misfit_pct, 1),
        ]
        for fit in found
    ]
    axial = found[0].modulus == "E"
    header = words.each(
        "fit", "model", "axial_reference" if axial else "reference", "h_max", "others"
    )
    header += [words("fit.misfit", of="E" if axial else "G"), words("fit.misfit", of="h")]
    notes = ["fit.intervals"] + ["fit.beyond"] * any(fit.extrapolated for fit in found)
    return [table(header, rows, "lrrw"), *(words.note(key, count=found[0].points) for key in notes)]


def _estimate(words: Words, estimate: Estimate | None) -> str:
    if estimate is None:
        return NOTHING
    if estimate.low is None:
        return words("absent.not_established")
    return f"{figures(estimate.value)}\n({figures(estimate.low)} – {figures(estimate.high)})"
