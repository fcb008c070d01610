"""A decoder of dense messages that follows docs/reference/dense.md line by line, in plain integers.

It uses nothing of xbtlink but prior.json. If it disagrees with the product, the page or the product is wrong.
"""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path
from string import ascii_uppercase, digits

PRIOR_FILE = Path(__file__).resolve().parents[2] / "codecs/xbtcodecs/messages/dense/prior.json"
PRIOR = json.loads(PRIOR_FILE.read_text())
GAPS = [1, 2, 3, 4, 6, 8, 11, 15, 20, 28, 40, 60, 96]
RISES = sorted([*range(-7, 8), *(sign * 2**power for sign in (-1, 1) for power in range(3, 18))])
POWERS = [1048576, 961548, 881744, 808563, 741455, 679917, 623487, 571740]


def clamp(value, low, high):
    return min(max(value, low), high)


def crc(data):
    value = 0xFFFF
    for byte in data:
        value ^= byte << 8
        for _ in range(8):
            value = (value << 1 ^ (0x1021 if value & 0x8000 else 0)) & 0xFFFF
    return value


class Stream:
    def __init__(self, body):
        self.bytes = list(body) + [0] * 6
        self.range, self.code = 2**56, int.from_bytes(self.bytes[:7])
        del self.bytes[:7]

    def peek(self, total):
        self.unit = self.range // total
        assert self.code // self.unit < total
        return self.code // self.unit

    def take(self, start, size):
        self.code -= self.unit * start
        self.range = self.unit * size
        while self.range < 2**48:
            self.code = self.code * 256 + self.bytes.pop(0)
            self.range *= 256

    def uniform(self, count):
        value = self.peek(count)
        self.take(value, 1)
        return value

    def bit(self):
        return self.uniform(2)

    def choice(self, *weights):
        point, start, index = self.peek(sum(weights)), 0, 0
        while start + weights[index] <= point:
            start, index = start + weights[index], index + 1
        self.take(start, weights[index])
        return index

    def rare(self):
        return self.choice(31, 1)

    def number(self, k):
        b = k
        while self.bit():
            b += 1
        return 2**b - 2**k + self.uniform(2**b)

    def signed(self, k):
        value = self.number(k)
        return (value + 1) // 2 if value % 2 else -(value // 2)

    def decimal(self):
        return 10 ** self.uniform(13) * self.signed(6)

    def runs(self, n):
        lengths = []
        if c := self.number(1):
            k = self.uniform(12)
            lengths = [self.number(k) + 1 for _ in range(c)]
        return [value for length in [*lengths, n - sum(lengths)] for value in [self.signed(1)] * length]

    def listed_or(self, other, values, weights):
        index = self.choice(*weights)
        return values[index] if index < len(values) else other()


def decode(data):
    """Depths are in nanometres, positions in 0.0001°, and temperatures and the bound in 0.001 °C."""
    assert data[:2] == b"D1"
    length, at, more = 0, 2, True
    while more:
        length, more, at = length * 128 + data[at] % 128, data[at] >= 128, at + 1
    assert crc(data[: at + length]) == int.from_bytes(data[at + length : at + length + 2])
    s = Stream(data[at : at + length])
    out = header(s)
    n = s.number(11) + 1
    out["depth_nm"], out["stated"] = depths(s, n)
    out["flags"] = s.runs(n) if s.bit() else None
    gaps = s.choice(12, 3, 1)
    missing = [0] * n if gaps == 0 else [flag >= 3 for flag in out["flags"]] if gaps == 1 else s.runs(n)
    margin, precision = s.number(0), s.choice(2, 1, 1)
    unit = 1 if precision == 2 else 10
    bound = 0 if precision == 0 else s.number(1 if precision == 1 else 5) + 1
    method = samples if precision == 0 or s.rare() else knots
    first = 15000 + s.signed(14) if precision == 2 else 1500 + s.signed(11)
    band = sum(bound * unit >= start for start in (20, 30, 60))
    m = missing.count(0)
    series = iter(samples(s, first, m, bound) if method is samples else knots(s, first, m, bound, band))
    assert not s.bytes and s.code < 2**48
    temperatures = [None if gap else next(series) * unit for gap in missing]
    return out | {"bound": bound * unit + margin, "method": method.__name__, "temperatures": temperatures}


def header(s):
    year, days = (1, 3652059) if s.rare() else (2020, 16384)
    time = datetime(year, 1, 1, tzinfo=UTC) + timedelta(days=s.uniform(days), seconds=s.uniform(86400))
    out = {"time": time.isoformat(), "latitude": s.uniform(1800001) - 900000}
    out["longitude"] = s.uniform(3600001) - 1800000
    alphabet = [chr(code) for code in range(33, 127)] if s.rare() else digits + ascii_uppercase
    length = s.choice(2, 1, 1, 1, 8, 8, 4, 5, 1, 1)
    out["call_sign"] = "".join(alphabet[s.uniform(len(alphabet))] for _ in range(length)) or None
    out["probe_code"] = s.listed_or(lambda: s.number(7), [None, 52, 51, 42, 21, 11], [1, 8, 1, 2, 1, 1, 2])
    out["recorder_code"] = s.listed_or(lambda: s.number(7), [None, 6, 71, 72, 99], [1, 4, 4, 4, 1, 2])
    out["drop_number"] = s.number(6) if s.bit() else None
    out["gts"] = [None, False, True][s.uniform(3)]
    out |= {name: bool(s.rare()) for name in ("test_probe", "partial", "thinned")}
    out["verdict"] = [None, "good", "good_to_depth", "drop_again"][s.choice(3, 2, 2, 1)]
    out["good_to_cm"] = s.number(16) if out["verdict"] and s.bit() else None
    return out


def depths(s, n):
    kind = s.choice(20, 3, 2, 2, 1, 2, 2)
    if kind == 6:
        unit = [1, 10, 50, 100][s.uniform(4)] * 10**7
        steady, k, found, step = s.bit(), s.uniform(16), [s.signed(4)], 0
        while len(found) < n:
            step = step + s.signed(k) if steady else s.number(k)
            found.append(found[-1] + step)
        return [depth * unit for depth in found], False
    if kind == 5:
        a, b, offset = s.decimal(), s.decimal(), s.decimal()
    else:
        a, b, offset = (
            [6691, 6472, 6828, 6346, 6301][kind] * 10**9,
            [225, 216, 182, 182, 216][kind] * 10**7,
            0,
        )
    first = s.listed_or(lambda: s.signed(8), [100, 0], [13, 2, 1])
    stated, unit = bool(s.bit()), [1, 10**7, 10**8][s.choice(14, 1, 1)]
    skip = s.runs(n) if s.rare() else [0] * n
    correction = s.runs(n) if s.rare() else [0] * n
    found = []
    for i in range(n):
        t = first + 100 * (i + skip[i])
        units = (offset * 10**6 + a * 1000 * t - b * t * t + unit * 10**9 // 2) // (unit * 10**9)
        found.append((units + correction[i]) * unit)
    return found, stated


def curve(shape, p):
    places, heights = PRIOR["places"], PRIOR["curves"][shape]
    j = next(j for j in range(63, -1, -1) if places[j] <= p)
    return p + heights[j] + (heights[j + 1] - heights[j]) * (p - places[j]) // (places[j + 1] - places[j])


def dot(row, values):
    return sum(weight * value for weight, value in zip(row, values, strict=True))


def bend_from(s, centre, width, shape):
    step = (abs(width) >> 6) + 2**19
    plain = clamp(step.bit_length() - 27, 0, 16)

    def below(e):
        return curve(
            clamp(shape >> 30, 0, 7), clamp((e * 2 ** (30 + plain) - centre) // step + 2048, 0, 4096)
        )

    point = s.peek(2**24)
    if point >= 2**24 - 2048:
        s.take(2**24 - 2048, 2048)
        return s.signed(6)
    e = centre >> 30 + plain
    while below(e) > point:
        e -= 1
    while below(e + 1) <= point:
        e += 1
    s.take(below(e), below(e + 1) - below(e))
    return e * 2**plain + s.uniform(2**plain)


def samples(s, first, m, bound):
    found, c = [first], [0] * 8
    rough = noise = youth = 4096
    slope = warming = echo = 0
    while len(found) < m:
        x = [*(4096 * change for change in c), slope, rough, noise, warming, echo, youth, 4096]
        h = [max(0, dot(row, x)) for row in PRIOR["hidden"]]
        bend = bend_from(s, *(dot(row, h) for row in PRIOR["output"]))
        change = c[0] + bend
        found.append(found[-1] + change * (2 * bound + 1))
        slope += (4096 * change - slope) >> 4
        rough += (4096 * abs(bend) - rough) >> 3
        noise += (4096 * min(abs(bend), 4) - noise) >> 5
        warming += ((4096 if change > 0 else 0) - warming) >> 6
        echo += (4096 * clamp(bend * (c[0] - c[1]), -2, 2) - echo) >> 7
        youth = (7 * youth) >> 3
        c = [change, *c[:7]]
    return found


def slope_class(gap, rise):
    z = clamp((rise * rise * (4096 if abs(rise) >= 8 else 2048) // (gap * gap)).bit_length(), 1, 17)
    return 17 - z if rise < 0 else 17 if rise == 0 else 17 + (z + 2) // 3


def knots(s, first, m, bound, band):
    moves = [
        (g, r, slope_class(GAPS[g], RISES[r]), clamp(r, 12, 31) - 12) for g in range(13) for r in range(45)
    ]
    found, last, trend, pace = [first], 17, 224, 120
    while len(found) < m:
        penalties = [
            PRIOR["gap_by_rise"][g][q]
            + PRIOR["rise"][0][r]
            + PRIOR["slope_after_slope"][last][k]
            + PRIOR["gap_after_slope"][last][g]
            + PRIOR["slope_in_trend"][trend // 33][k]
            + PRIOR["gap_at_pace"][pace // 41][g]
            + PRIOR["rise_at_pace"][pace // 41][q]
            + PRIOR["gap_in_band"][band][g]
            + PRIOR["rise_in_band"][band][q]
            for g, r, k, q in moves
        ]
        least = min(penalties)
        excess = [penalty - least for penalty in penalties]
        g, r, k, _ = moves[s.choice(*((POWERS[d % 8] >> min(d // 8, 21)) + 1 for d in excess))]
        rise = RISES[r]
        if abs(rise) >= 8:
            rise += s.uniform(abs(rise)) * (1 if rise > 0 else -1)
        if last < 17:
            trend = (trend + 16 * last) // 2
        pace, last = (pace + 20 * g) // 2, k
        n, start = min(GAPS[g], m - len(found)), found[-1]
        found += [start + (2 * rise * (bound + 1) * j + n) // (2 * n) for j in range(1, n + 1)]
    return found
