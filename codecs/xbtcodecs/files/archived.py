"""The samples of a profile as data centres keep them: padded, flagged, and not always in order."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from xbtcodecs.arrays import Floats
from xbtcodecs.errors import DataError
from xbtcodecs.profile import Flag


def samples(arrays: Mapping[str, Floats], columns: Mapping[str, Floats]) -> dict[str, Any]:
    """Keyword arguments for Profile. A depth that is out of order is moved only if it is flagged."""
    rows = np.flatnonzero(np.isfinite(arrays["depth_m"]))
    if not len(rows):
        raise DataError("no sample has a depth")
    depth, flags = arrays["depth_m"][rows], arrays.get("flags")
    trusted = np.diff(depth if flags is None else depth[flags[rows] < Flag.PROBABLY_BAD])
    if (trusted >= 0).all() or (trusted <= 0).all():
        rows = rows[np.argsort(depth, kind="stable")]
    fields: dict[str, Any] = {name: values[rows] for name, values in arrays.items()}
    if flags is not None:
        flagged = np.where(np.isnan(fields["temperature_c"]), Flag.MISSING, fields["flags"])
        fields["flags"] = flagged if fields["flags"].any() else None
    kept = {key: values[rows] for key, values in columns.items() if np.isfinite(values[rows]).any()}
    return fields | {"columns": kept}
