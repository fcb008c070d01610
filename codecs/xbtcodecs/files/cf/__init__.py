"""CF netCDF profiles. `layout` has the variables, which `reading` and `writing` share."""

from xbtcodecs.files.cf.reading import read, recognise
from xbtcodecs.files.cf.writing import write, write_many

__all__ = ["read", "recognise", "write", "write_many"]
