"""Lay a document out as HTML and as PDF."""

import base64
import json
import logging
import re
import shutil
from dataclasses import asdict, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import jinja2
import typst
from markupsafe import Markup, escape

from soilrig.analysis.output import replacing, write_text
from soilrig.analysis.report import fonts
from soilrig.analysis.report.document import END_SUB, SUB, Chapter, Document, Paragraph
from soilrig.analysis.report.words import Words

_log = logging.getLogger(__name__)

TEMPLATES = Path(__file__).parent / "templates"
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
    write_text(page, html)
    if pdf:
        with replacing(stem.with_suffix(".pdf")) as scratch:
            scratch.write_bytes(to_pdf(document))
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
    return environment.get_template("report.html").render(doc=document, fonts=fonts.FAMILIES)


def _html_text(text: str) -> Markup:
    return escape(text).replace(SUB, Markup("<sub>")).replace(END_SUB, Markup("</sub>"))


def to_pdf(document: Document) -> bytes:
    """The template gets the document as data, so no text is ever read as typst's code."""
    with TemporaryDirectory() as root:  # the only folder that the template may read
        template = shutil.copyfile(TEMPLATES / "report.typ", Path(root, "report.typ"))

        def typeset(spacing: float) -> typst.Compiler:
            data = {**asdict(document), "fonts": fonts.FAMILIES, "spacing": spacing}
            text = json.dumps(data, ensure_ascii=False).encode("utf-8", "replace").decode()
            inputs = {"document": text}
            return typst.Compiler(template, root, fonts.installed(), sys_inputs=inputs)

        # The first spacing that leaves no last page nearly empty, or else the last.
        for spacing in _SPACINGS:
            compiler = typeset(spacing)
            if json.loads(compiler.query("<filled>", field="value", one=True)) > _LEAST_FILLED:
                break
        pdf = compiler.compile(format="pdf")
    assert isinstance(pdf, bytes)
    return pdf
