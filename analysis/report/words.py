"""A report's wording, in English or Japanese."""

import re
from functools import cache

from soilrig.analysis.report.document import END_SUB, SUB, Cell, Paragraph, Tone
from soilrig.config.catalogue import LANGUAGES, entries
from soilrig.config.errors import InputError
from soilrig.config.messages import in_language, say


def symbols(text: str) -> str:
    """Mark the subscripts, written as in `G_{eq}`, of text that is our own."""
    return re.sub(r"_\{(.*?)\}", rf"{SUB}\1{END_SUB}", text)


@cache
def catalogue() -> dict[str, list[str]]:
    return {
        key: [symbols(text) for text in texts]
        for key, texts in (entries("terms") | entries("report")).items()
    }


class Words:
    def __init__(self, language: str) -> None:
        if language not in LANGUAGES:
            raise InputError(say("result.language", language=language))
        self.language = language

    def __call__(self, key: str, **values: object) -> str:
        return catalogue()[key][LANGUAGES.index(self.language)].format(**values)

    def each(self, group: str, *names: str) -> list[str]:
        return [self(f"{group}.{name}") for name in names]

    def term(self, group: str, name: str) -> str:
        """The wording of a name from the results, or the name itself if there is none."""
        return self(f"{group}.{name}") if f"{group}.{name}" in catalogue() else name

    def message(self, text: object) -> str:
        """A warning or an alarm."""
        return in_language(text, self.language)

    def absent(self, why: str = "not_measured") -> Cell:
        return Cell(self(f"absent.{why}"), "absent")

    def given(self, text: str) -> Cell:
        return Cell(text) if text.strip() else self.absent("not_given")

    def note(self, key: str, tone: Tone = "absent", **values: object) -> Paragraph:
        return Paragraph(self(key, **values), tone)
