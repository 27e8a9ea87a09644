"""What the Import page's form makes of another program's monotonic record."""

import pytest

import soilrig
from soilrig.analysis.readers.preview import preview
from soilrig.config.methods import METHODS
from soilrig.console.imports import ImportDraft
from soilrig.console.language import STRINGS
from support.needs import shared


@pytest.mark.parametrize(
    ("name", "drainage", "peak"),
    [
        ("gds-whole-cu.gds", "undrained", (95.7, 7.49)),
        ("karlsruhe-tmd12.dat", "drained", (331.3, 8.27)),
    ],
)
def test_the_guessed_form_needs_only_the_drainage(name, drainage, peak):
    path, draft = shared(f"records/{name}"), ImportDraft()
    draft.guess(preview([path], draft.layout()))
    draft.values["loading.drainage"] = drainage
    results = soilrig.analyze(path, draft.data())
    found = results.strength
    assert (found.deviator_stress_kPa, found.strain_pct) == pytest.approx(peak, rel=0.015)
    assert not results.consolidation or results.consolidation.volume_change_mm3 > 0
    assert ImportDraft.of(draft.validate()).validate() == draft.validate()


@pytest.mark.parametrize("method", METHODS)
def test_any_method_can_follow_an_unconsolidated_one_and_has_its_words(method):
    left = {"loading.drainage": "unconsolidated", "loading.failure": "strain"}
    draft = ImportDraft(method, left | {"filter_strips.covered_pct": "50"})
    plan = draft.validate()
    assert plan.unconsolidated == bool(plan.filter_strips) == plan.monotonic
    wanted = {*(e.place for e in draft.entries()), *(f"held.{q}" for q in draft.quantities())}
    assert wanted - STRINGS.keys() == set()
