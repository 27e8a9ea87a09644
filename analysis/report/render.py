"""Lay a document out as HTML and as PDF."""

import base64
import json
import logging
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, cast

import jinja2
import typst
from markupsafe import Markup, escape

from soilrig.analysis.output import together, write_bytes, write_text
from soilrig.analysis.report import fonts
from soilrig.analysis.report.document import END_SUB, SUB, Chapter, Document, Paragraph
from soilrig.analysis.report.words import Words
from soilrig.config.text import MAX_CHARACTERS

_log = logging.getLogger(__name__)

TEMPLATES = Path(__file__).parent / "templates"
_LONGEST_TEXT = MAX_CHARACTERS + 500  # with our own words around it
_SPACINGS, _LEAST_FILLED = (1.0, 0.8, 0.65, 1.2), 0.3


def publish(document: Document, stem: Path, *, pdf: bool) -> Path:
    """Write `stem`.html, which is returned, and `stem`.pdf."""
    page = stem.with_suffix(".html")
    html = to_html(document)
    if fonts.lacks_font_for(html):
        warning = Words("en")("page.no_font")
        _log.warning(warning)
        notice = Chapter("Fonts", [Paragraph(warning, "bad")])
        document = replace(document, sections=[notice, *document.sections])
        html = to_html(document)
    with together():
        if pdf:
            write_bytes(stem.with_suffix(".pdf"), to_pdf(document))
        write_text(page, html)
    return page


def to_html(document: Document) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["text"] = _html_text
    environment.filters["bare"] = lambda text: re.sub(f"[{SUB}{END_SUB}]", "", text)
    environment.filters["base64"] = lambda text: base64.b64encode(text.encode()).decode()
    return environment.get_template("report.html").render(
        doc=_shortened(asdict(document)), fonts=fonts.FAMILIES
    )


def _shortened(part: Any, key: str = "") -> Any:
    """A stored plan may hold a text of any length, and typesetting one takes gigabytes."""
    if isinstance(part, dict):
        return {name: _shortened(each, name) for name, each in part.items()}
    if isinstance(part, list | tuple):
        return [_shortened(each) for each in part]
    if isinstance(part, str) and key not in ("svg", "logo") and len(part) > _LONGEST_TEXT:
        return f"{part[:MAX_CHARACTERS]} […]"
    return part


def _html_text(text: str) -> Markup:
    return escape(text).replace(SUB, Markup("<sub>")).replace(END_SUB, Markup("</sub>"))


def to_pdf(document: Document) -> bytes:
    data = _shortened(asdict(document))
    # The first spacing that leaves no last page nearly empty, or else the last.
    for spacing in _SPACINGS:
        with _typeset("report.typ", data | {"spacing": spacing}) as compiler:
            filled = json.loads(compiler.query("<filled>", field="value", one=True))
            if filled > _LEAST_FILLED or spacing == _SPACINGS[-1]:
                return cast(bytes, compiler.compile(format="pdf"))
    raise AssertionError


def stamps(lines: list[str], language: str, *, at_top: bool) -> bytes:
    """A PDF with one line in the margin of each page."""
    with _typeset("stamps.typ", {"lines": lines, "language": language, "at_top": at_top}) as each:
        return cast(bytes, each.compile(format="pdf"))


@contextmanager
def _typeset(template: str, data: dict[str, Any]) -> Iterator[typst.Compiler]:
    """The template gets the document as data, so no text is ever read as typst's code."""
    with TemporaryDirectory() as root:  # the only folder that the template may read
        source = shutil.copyfile(TEMPLATES / template, Path(root, template))
        text = json.dumps(data | {"fonts": fonts.FAMILIES}, ensure_ascii=False)
        inputs = {"document": text.encode("utf-8", "replace").decode()}
        yield typst.Compiler(source, root, fonts.installed(), sys_inputs=inputs)
