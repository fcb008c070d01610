"""The standard format of Y. Adam, "Present state and prospects of data processing", Appendix II.

docs/reference/series-format.md gives the choices made where the report is silent.
"""

from xbtcodecs.series.standard.files import recognise
from xbtcodecs.series.standard.listing import lines
from xbtcodecs.series.standard.reading import read
from xbtcodecs.series.standard.writing import write

__all__ = ["lines", "read", "recognise", "write"]
