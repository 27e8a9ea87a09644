// Lays out a document (document.py), which arrives as JSON. Its strings are never evaluated.
#let doc = json(bytes(sys.inputs.document))
#let (blue, red, grey) = (rgb("#14508c"), rgb("#b3261e"), rgb("#566070"))
#let rule = 0.4pt + rgb("#cfd5dc")

#let rich(string) = for (index, part) in string.split(regex("[\u{fdd0}\u{fdd1}]")).enumerate() {
  if calc.odd(index) { sub(typographic: false, size: 0.75em, baseline: 0.2em, part) } else { part }
}
#let brief(string) = if string.clusters().len() > 110 { string.clusters().slice(0, 110).join() + "…" } else { string }
#let tones = (
  plain: (:),
  absent: (fill: grey),
  good: (fill: rgb("#00704f")),
  bad: (fill: red, weight: "bold"),
  code: (font: "DejaVu Sans Mono", size: 7pt),
)
#let toned(cell) = text(..tones.at(cell.tone), rich(cell.text))
#let entry(cell) = table.cell(breakable: cell.text.len() > 400, toned(cell))

#set document(title: (doc.subject, doc.title).filter(part => part != "").join(" · "))
#set text(font: doc.fonts, size: 9pt, lang: doc.language, ligatures: false, cjk-latin-spacing: none)
#set block(spacing: 2.5mm)
#set par(spacing: 2.5mm, leading: 0.55em)
#set page(
  paper: "a4",
  margin: (x: 16mm, top: 20mm, bottom: 19mm),
  header: if doc.banner != "" {
    block(width: 100%, fill: red, inset: 1.6mm, align(center, text(white, strong(doc.banner))))
  },
  footer: context {
    set text(7.5pt, grey)
    grid(
      columns: (1fr, 16mm), align: (left, right), stroke: (top: rule), inset: (top: 1.5mm),
      (doc.subject, doc.footer).filter(part => part != "").map(brief).join(" · "),
      counter(page).display("1 / 1", both: true),
    )
  },
)
#set table(stroke: (_, _) => (x: none, top: none, bottom: rule), inset: (x: 1.6mm, y: 1.35mm * doc.spacing))
#show "kN/m²": box
#show heading: set text(10.5pt, blue)
#show heading: set block(above: 5.5mm * doc.spacing, below: 2.5mm)
// A very long word may break anywhere, rather than run off the page.
#show regex("[!-~]{66,}"): word => word.text.clusters().map(box).join()

#let draw(item) = if item.kind == "paragraph" {
  if item.tone == "bad" {
    let paint = (fill: rgb("#fff6e0"), stroke: (left: 1.5pt + rgb("#d58a00")))
    block(width: 100%, inset: 2mm, ..paint, rich(item.text))
  } else { par(toned(item)) }
} else if item.kind == "facts" {
  let cells = item.rows.map(((name, value)) => (text(grey, rich(name)), entry(value)))
  let long = item.rows.len() > 6 or item.rows.any(row => row.last().text.len() > 400)
  block(breakable: long, table(columns: (44%, 56%), ..cells.flatten()))
} else if item.kind == "grid" {
  let cells = item.rows.map(((name, value)) => (text(grey, rich(name)), entry(value)))
  table(columns: (19%, 31%, 19%, 31%), ..cells.flatten())
} else if item.kind == "verdict" {
  let ((name, value), ..rest) = item.rows
  let cells = rest.map(((name, value)) => (text(grey, rich(name)), toned(value)))
  block(stroke: 0.8pt + blue, inset: 1mm, table(
    columns: (22%, 78%), stroke: none, inset: (x: 1.6mm, y: 1.1mm),
    text(11pt, grey, name), text(11pt, strong(toned(value))), ..cells.flatten(),
  ))
} else if item.kind == "signatures" {
  let boxes = item.rows.map(((name, value)) => [#text(8pt, grey, name) \ #toned(value) #v(4mm)])
  block(breakable: false, table(columns: (1fr, 1fr), stroke: 0.4pt + grey, ..boxes))
} else if item.kind == "table" {
  set text(8.3pt)
  let letters = item.align.clusters()
  let widths = if "w" in letters { (w: 1fr, l: auto, r: auto) } else { (l: 1.5fr, r: 1fr) }
  block(breakable: item.rows.len() > 8, table(
    columns: letters.map(letter => widths.at(letter)),
    align: (x, y) => (if letters.at(x) == "r" { right } else { left }) + (if y == 0 { bottom } else { top }),
    fill: (_, y) => if y == 0 { rgb("#e9eff6") },
    table.header(..item.header.map(name => strong(rich(name)))),
    ..item.rows.flatten().map(entry),
  ))
} else {
  block(breakable: false, spacing: 3mm, {
    image(bytes(item.svg), format: "svg", width: 100%)
    block(above: 0.5mm, width: 100%, align(center, text(8pt, grey, rich(item.caption))))
  })
}

#if doc.letterhead.values().any(part => part != "") {
  let (name, address, logo) = doc.letterhead
  block(below: 4mm, grid(
    columns: (1fr, auto), align: horizon,
    [#text(11pt, strong(name)) \ #text(8pt, grey, address)],
    if logo != "" { image(bytes(logo), format: "svg", height: 12mm) },
  ))
}

#block(width: 100%, stroke: (bottom: 1.5pt + blue), inset: (bottom: 3mm), stack(
  spacing: 3mm,
  text(grey, doc.standard),
  text(if doc.language == "ja" { 14pt } else { 15pt }, blue, strong(doc.title)),
  ..if doc.subject != "" { (text(12.5pt, doc.subject),) },
))

#for section in doc.sections {
  heading({
    if section.clause != "" {
      box(fill: blue, radius: 1.5pt, inset: (x: 1.4mm), outset: (y: 1mm), text(9pt, white, section.clause))
      [ ]
    }
    rich(section.title)
  })
  section.blocks.map(draw).join()
}

// How much of the last page is used. One page alone is never too empty.
#context [#metadata(if here().page() == 1 { 1 } else { (here().position().y - 20mm) / 258mm }) <filled>]
