"""Finding a netCDF variable's quality flags, and what their codes mean."""

import re
from typing import Any

import numpy as np

from xbtcodecs.arrays import Floats
from xbtcodecs.errors import DataError
from xbtcodecs.netcdf import conventions
from xbtcodecs.notation import flags
from xbtcodecs.profile import Flag

_ENDING = re.compile(
    r"_(qc|qc_agg|flag|qc_flag|quality_control|quality_flag|(wod|iquod|orig)flag|seadatanet_qc)"
)
_ON_OUR_SCALE = re.compile(
    r"gtspp|iquodflag|oceansites|argo|imos standard|seadatanet|copernicus|q where", re.I
)


def flag_variables(dataset: Any, variable: Any) -> list[Any]:
    """Those that it lists and that are flags, and those whose names say that they are its own."""
    listed, stem = (
        re.split(r"[\s,]+", str(getattr(variable, "ancillary_variables", ""))),
        variable.name.lower(),
    )
    return [
        other
        for name, other in dataset.variables.items()
        if (name.lower().startswith(stem) and _ENDING.fullmatch(name.lower().removeprefix(stem)))
        or (name in listed and (hasattr(other, "flag_meanings") or re.search("flag|qc|quality", name, re.I)))
    ]


def scale_of(dataset: Any, variable: Any) -> flags.Scale:
    """From its stated meanings, or else from the convention that it names. Empty if neither tells."""
    if "wodflag" in variable.name.lower():
        return flags.WOD
    stated = (str(getattr(variable, key, "")) for key in ("conventions", "quality_control_conventions"))
    about = " ".join([variable.name, *stated])
    # The World Ocean Database keeps each list of meanings in a variable of its own.
    holder = dataset.variables.get(str(getattr(variable, "flag_definitions", "")), variable)
    codes = re.findall(r"-?\d+(?:\.\d*)?", " ".join(map(str, np.ravel(getattr(holder, "flag_values", ())))))
    meanings = re.split(r"[\s,]+", str(getattr(holder, "flag_meanings", "")).strip())
    if "iquodflag" not in about.lower() and len(codes) == len(meanings):
        read = {float(code): flags.from_word(word) for code, word in zip(codes, meanings, strict=True)}
        if meanings[0].lower() == "accepted":  # and the others name the check that failed
            return {code: Flag.PROBABLY_BAD if flag is None else flag for code, flag in read.items()}
        if Flag.GOOD in read.values() and not hasattr(holder, "flag_masks"):
            return {code: flag for code, flag in read.items() if flag is not None}
    return flags.scale_named(about) or (flags.GTSPP if _ON_OUR_SCALE.search(about) else {})


def read_codes(variable: Any) -> Floats:
    """In the variable's shape. Codes may be stored as letters, `1` for 1."""
    if variable.dtype != "S1":
        return conventions.read_values(variable)
    if variable.size > conventions.MAX_VALUES:
        raise DataError(f"{variable.name}: expected at most {conventions.MAX_VALUES} flags")
    variable.set_auto_chartostring(False)
    variable.set_auto_maskandscale(False)
    letters = np.frombuffer(np.asarray(variable[...]).tobytes(), np.uint8).reshape(variable.shape)
    return np.where(letters > ord(" "), letters - float(ord("0")), np.nan)
