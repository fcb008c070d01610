"""Sippican's MK21 export, EDF."""

from xbtcodecs.files.edf.reading import read, recognise
from xbtcodecs.files.edf.writing import write

__all__ = ["read", "recognise", "write"]
