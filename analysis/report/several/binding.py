"""Bind finished PDFs into one, and stamp its pages."""

import io
from collections.abc import Callable, Sequence

from pypdf import PdfReader, PdfWriter

from soilrig.analysis.report import audit
from soilrig.analysis.report.document import Cell, Chapter, table
from soilrig.analysis.report.outline import document
from soilrig.analysis.report.render import stamps, to_pdf
from soilrig.analysis.report.words import Words
from soilrig.config.revisions import Revision


def page_count(pdf: bytes) -> int:
    return len(PdfReader(io.BytesIO(pdf)).pages)


def bound(
    parts: Sequence[tuple[str | None, bytes]],
    stamp: Callable[[int, int], str],
    language: str,
    *,
    at_top: bool = False,
) -> bytes:
    """Each part has its bookmark. `stamp` is given a page's number, and how many there are."""
    book = PdfWriter()
    for bookmark, pdf in parts:
        book.append(io.BytesIO(pdf), bookmark)
    book.metadata = PdfReader(io.BytesIO(parts[0][1])).metadata
    count = len(book.pages)
    lines = stamps([stamp(n, count) for n in range(1, count + 1)], language, at_top=at_top)
    for page, line in zip(book.pages, PdfReader(io.BytesIO(lines)).pages, strict=True):
        page.merge_page(line)
        page.compress_content_streams(1)
    book.compress_identical_objects()
    book.write(saved := io.BytesIO())
    return saved.getvalue()


def as_issued(pdf: bytes, revisions: Sequence[Revision], words: Words, simulated: bool) -> bytes:
    """With the last revision on every page. From the second on, the changes follow."""
    last, parts = revisions[-1], list[tuple[str | None, bytes]]([(None, pdf)])
    stamp = words(
        "revision.later" if revisions[1:] else "revision.first",
        number=last.number,
        before=last.number - 1,
        date=last.date,
        by=brief(last.by),
    )
    if revisions[1:]:
        sections = [_history(revisions, words), *(_changes(r, words) for r in revisions[:0:-1])]
        whole = document(words, "revisions", "revisions", sections, simulated=simulated)
        parts.append((whole.title, to_pdf(whole)))
    return bound(parts, lambda *_: stamp, words.language, at_top=True)


def brief(text: str) -> str:
    """To fit a margin."""
    line = " ".join(text.split())
    return line if len(line) <= 40 else f"{line[:40]}…"


def _history(revisions: Sequence[Revision], words: Words) -> Chapter:
    header = [*words.each("revision", "number", "date", "by"), words("audit.reason")]
    lines = [[str(each.number), each.date, each.by, each.reason] for each in revisions]
    return Chapter(words("revision.history"), [table(header, lines, "rlww")])


def _changes(revision: Revision, words: Words) -> Chapter:
    header = [words("summary.specimen"), *words.each("audit", "quantity", "old", "new")]
    lines = [[Cell(c.name), *audit.change(words, c.key, c.old, c.new)] for c in revision.changes]
    block = table(header, lines, "wwww") if lines else words.note("revision.same", "plain")
    return Chapter(words("revision.changes", number=revision.number), [block])
