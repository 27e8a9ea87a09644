"""Put a report together from the items that its standard lists."""

from dataclasses import replace
from importlib.metadata import version

from soilrig.analysis.recording import Recording
from soilrig.analysis.report import (
    apparatus,
    audit,
    cover,
    custom,
    liquefaction,
    nonstandard,
    notes,
    specimen,
    staged,
)
from soilrig.analysis.report.charts import Charts
from soilrig.analysis.report.document import NO_LETTERHEAD, Block, Chapter, Document, Letterhead
from soilrig.analysis.report.monotonic import paths, strength
from soilrig.analysis.report.sheet import Item, Sheet
from soilrig.analysis.report.words import Words
from soilrig.analysis.results import Results

# What a standard's report items may be made of.
PARTS: dict[str, Item] = {
    "preparation": specimen.preparation,
    "dimensions": specimen.dimensions,
    "b_value": specimen.b_value,
    "consolidation": specimen.consolidation,
    "density": specimen.density,
    "total_stresses": specimen.total_stresses,
    "effective_stresses": specimen.effective_stresses,
    "conditions": specimen.stresses_and_back_pressure,
    "loading": apparatus.loading,
    "measurement": apparatus.measurement,
    "other": apparatus.other_matters,
    "stage_sizes": staged.stage_sizes,
    "stage_histories": staged.histories,
    "moduli": staged.moduli,
    "curves": staged.curves,
    "histories": liquefaction.histories,
    "loops": liquefaction.loops,
    "load_ratio": liquefaction.load_ratio,
    "amplitude": liquefaction.amplitude,
    "cycles": liquefaction.cycles,
    "programme": custom.programme,
    "strength": strength.shears,
    "failure": strength.failure,
    "stress_path": strength.stress_path,
    "shearing": strength.shearing,
    "masses": specimen.density,
    "paths": paths.paths,
    "loadings": custom.loadings,
    "states": specimen.states,
    "hardin": custom.hardin,
    "vertical_stress": specimen.vertical_stress,
    "departures": audit.departures,
}
# What follows them, in every report that has anything to say there.
_APPENDICES: dict[str, Item] = {
    "one_way": nonstandard.one_way,
    "motion": nonstandard.motion,
    "after": nonstandard.after,
    "energy": nonstandard.energy,
    "notes": notes.notes,
    "corrections": audit.corrections,
    "checks": audit.checks,
    "excursions": audit.excursions,
    "incidents": audit.incidents,
    "qualification": apparatus.qualification,
    "record": audit.provenance,
}
_BEYOND_THE_STANDARD = ("after", "energy", "notes", "excursions", "incidents", "qualification")
_HEADLINES: dict[str, Item] = {
    "stiffness": staged.headline,
    "liquefaction": liquefaction.headline,
    "strength": strength.headline,
}


def compose(
    recording: Recording, results: Results, language: str, letterhead: Letterhead = NO_LETTERHEAD
) -> Document:
    words = Words(language)
    sheet = Sheet(recording, results, words, Charts(words, results.simulated), letterhead)
    sections = [Chapter(words("item.summary"), _summary(sheet))]
    for clause, title, parts in results.standard.report:
        blocks = [block for part in parts for block in PARTS[part](sheet)]
        sections.append(Chapter(sheet.wording(f"item.{title}"), blocks, clause))
    for key, item in _APPENDICES.items():
        if not (recording.plan.report.standard_only and key in _BEYOND_THE_STANDARD):
            sections.append(Chapter(words(f"item.{key}"), [*item(sheet)]))
    whole = document(words, results.method, results.method, sections, simulated=results.simulated)
    checksum = results.checksum and f" · SHA-256 {results.checksum[:16]}…"
    footer = " · ".join(filter(None, [recording.plan.report.number, whole.footer + checksum]))
    return replace(whole, subject=results.specimen.name, footer=footer, letterhead=letterhead)


def document(
    words: Words, title: str, method: str, sections: list[Chapter], *, simulated: bool
) -> Document:
    return Document(
        language=words.language,
        title=words(f"title.{title}"),
        standard=words(f"standard.{method}"),
        banner=words("page.simulated") if simulated else "",
        footer=f"soilrig {version('soilrig')}",
        sections=[section for section in sections if section.blocks],
    )


def _summary(sheet: Sheet) -> list[Block]:
    headline = _HEADLINES[sheet.plan.programme.result_page]
    return [
        cover.identity(sheet),
        cover.verdict(sheet),
        *audit.warnings(sheet.words, sheet.results.warnings),
        *headline(sheet),
        *cover.signatures(sheet.words, [sheet.plan]),
    ]
