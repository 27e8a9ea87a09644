"""Read records made elsewhere, and our own exports.

A file goes through `tables` (into headings and cells), `mapping` (which column is what),
`samples` (cells into numbers), `timing` and `defects`.
"""

from soilrig.analysis.readers.files import read

__all__ = ["read"]
