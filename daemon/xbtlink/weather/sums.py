"""Running sums of readings, and the means that they give.

A quantity can come from several sources, such as two sentences for one depth. They are summed apart, and
the best that spoke at least half as often as any other is used.
"""

from math import atan2, cos, degrees, hypot, radians, sin

# A vector has a size and a direction, and either may have no variable of its own.
VECTORS = {
    "wind": ("wind_speed", "wind_from_direction"),
    "motion": ("platform_speed_wrt_ground", "platform_course"),
    "heading": (None, "platform_orientation"),
    "longitude": (None, "longitude"),
}
_DECIMALS = {"latitude": 5, "longitude": 5, "wind_from_direction": 1, "platform_course": 1}
_NO_DIRECTION = 1e-6  # a calm, or vectors that cancel


class Sums:
    __slots__ = ("_sums",)

    def __init__(self) -> None:
        # By quantity and source, 0 the best: the count, the sum, and the sums of the two components.
        self._sums: dict[tuple[str, int], list[float]] = {}

    def __bool__(self) -> bool:
        return bool(self._sums)

    def add(self, quantity: str, source: int, size: float, direction_deg: float | None = None) -> None:
        if (sums := self._sums.get((quantity, source))) is None:
            sums = self._sums[quantity, source] = [0, 0, 0, 0]
        sums[0] += 1
        sums[1] += size
        if direction_deg is not None:
            angle = radians(direction_deg)
            sums[2] += size * sin(angle)
            sums[3] += size * cos(angle)

    def merge(self, other: "Sums") -> None:
        for key, more in other._sums.items():
            if (sums := self._sums.get(key)) is None:
                self._sums[key] = more.copy()
            else:
                sums[0] += more[0]
                sums[1] += more[1]
                sums[2] += more[2]
                sums[3] += more[3]

    def count(self) -> int:
        return int(sum(sums[0] for sums in self._sums.values()))

    def means(self) -> dict[str, float]:
        """By variable. A vector's size is the mean of sizes, and its direction that of the mean vector."""
        most: dict[str, float] = {}
        for (quantity, _), sums in self._sums.items():
            most[quantity] = max(most.get(quantity, 0), sums[0])
        means: dict[str, float] = {}
        for (quantity, _), (count, total, east, north) in sorted(self._sums.items()):
            if quantity not in most or count * 2 < most[quantity]:
                continue
            del most[quantity]
            size, direction = VECTORS.get(quantity, (quantity, None))
            if size:
                means.setdefault(size, round(total / count, _DECIMALS.get(size, 2)))  # a vector sorts first
            if direction and hypot(east, north) > _NO_DIRECTION * count:
                angle = round(degrees(atan2(east, north)), decimals := _DECIMALS.get(direction, 1))
                means[direction] = angle if quantity == "longitude" else round(angle % 360, decimals)
        return means
