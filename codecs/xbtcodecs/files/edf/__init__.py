"""Sippican's MK21 export, EDF."""

from xbtcodecs.files.edf.reading import orders_shown, read, recognise, settled
from xbtcodecs.files.edf.writing import write

__all__ = ["orders_shown", "read", "recognise", "settled", "write"]
