// A page for each line, which is laid over a finished page. The lines are never evaluated.
#let doc = json(bytes(sys.inputs.document))
#set page(paper: "a4", margin: (x: 16mm, y: 4.5mm), fill: none)
#set text(font: doc.fonts, size: 7.5pt, fill: rgb("#14508c"), lang: doc.language, ligatures: false)
#for line in doc.lines {
  page(place(right + if doc.at_top { top } else { bottom }, line))
}
