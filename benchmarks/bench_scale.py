"""A year of the world's drops through `xbtlink ingest`, and then the daemon on that archive.

python -m benchmarks.bench_scale [--drops N] [--keep DIR]. At full size it takes several minutes.
"""

import argparse
import asyncio
import os
import pickle
import random
import shutil
import socket
import statistics
import struct
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import netCDF4

from benchmarks.report import Report
from tests.support.daemons import Daemon, toml
from tests.support.ports import HOST, free_port
from xbtcodecs.messages import txdata
from xbtcodecs.messages.packing import pack, unpack
from xbtcodecs.packets.iridium import split
from xbtlink.archive.catalogue import Catalogue
from xbtlink.archive.selection import Selection
from xbtlink.fakes import ocean
from xbtlink.fakes.gateway import gateway_mail

SHIPS = 100
DUPLICATES = 0.05
NEW_DELIVERIES = 300
FLOOD_MESSAGES = 2000
START = datetime(2025, 1, 1, tzinfo=UTC)

# It is handed each file's content ready made, and of xbtlink imports only the encoder that `ingest` uses.
BARE_LOOP = """
import email, os, pickle, sys
from xbtcodecs.netcdf import classic
mails, contents, out = sys.argv[1:]
for name in sorted(os.listdir(mails)):
    with open(f"{mails}/{name}", "rb") as file:
        for part in email.message_from_bytes(file.read()).walk():
            part.get_payload(decode=True)
os.mkdir(out)
with open(contents, "rb") as file:
    for number in range(pickle.load(file)):
        with open(f"{out}/{number}.nc", "wb") as written:
            written.write(classic.encode(*pickle.load(file)))
            written.flush()
            os.fsync(written.fileno())
"""
# A child's peak memory starts at its parent's, so a small process stands between.
MEASURE = """
import os, subprocess, sys, time
start_s = time.monotonic()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(time.monotonic() - start_s, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6)
sys.exit(os.waitstatus_to_exitcode(status))
"""


@dataclass(frozen=True)
class Cost:
    wall_s: float
    cpu_s: float
    peak_mb: float

    def __str__(self) -> str:
        return f"{self.wall_s:.1f} s ({self.cpu_s:.1f} s CPU)"


class Fleet:
    """C3 messages of one to three parcels. Traces are used again, since packing is not what is measured."""

    def __init__(self) -> None:
        self.traces = []
        for number in range(60):
            drop = ocean.drop(START, number * 2 - 60, 0, seed=number).replace(call_sign="X")
            tolerance_c = (0.05, 0.02, 0.01)[number % 3]
            self.traces.append(
                pack(drop, "C3", tolerance_c=tolerance_c, max_bytes=1000, method="douglas-peucker").data
            )

    def message(self, number: int, trace: bytes = b"") -> tuple[bytes, datetime]:
        drop, ship = divmod(number, SHIPS)
        when = START + timedelta(hours=4 * drop, minutes=ship)
        trace, header = trace or self.traces[(ship + drop // 20) % len(self.traces)], txdata.CSIRO_HEADER
        fields = header.unpack(trace) | {
            "year": when.year % 16,
            "month": when.month - 1,
            "day": when.day,
            "hour": when.hour,
            "minute": when.minute,
            "drop_number": drop % 256,
            "latitude": (40 + ship) * 2900,
            "longitude": drop % 360 * 2900,
            "call_sign": int.from_bytes(f"SHIP{ship:02d}".encode().ljust(9, b"\0")),
        }
        return header.pack(fields) + trace[header.size :], when + timedelta(minutes=5)

    def write_mail(self, folder: Path, drops: int) -> int:
        chance, momsn, mails = random.Random(0), [0] * SHIPS, []
        for number in range(drops):
            (message, sent), ship = self.message(number), number % SHIPS
            for parcel in split(message, 1000 * ship % 60000 + number // SHIPS):
                for _ in range(1 + (chance.random() < DUPLICATES)):
                    momsn[ship], sent = momsn[ship] + 1, sent + timedelta(seconds=20)
                    mails.append(gateway_mail(f"3002340107533{ship:02d}", momsn[ship], parcel, sent))
        chance.shuffle(mails)
        folder.mkdir(parents=True)
        for number, mail in enumerate(mails):
            (folder / f"{number:06d}.eml").write_bytes(mail)
        return len(mails)


def measure(*arguments: object) -> Cost:
    os.sync()
    command = [sys.executable, "-c", MEASURE, sys.executable, *map(str, arguments)]
    return Cost(*map(float, subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.split()))


def ingest(folder: Path, drops: int) -> Cost:
    table = {"role": "shore", "archive": {"directory": "shore", "formats": ["netcdf"]}}
    (folder / "ingest.toml").write_text(toml(table))
    cost = measure("-m", "xbtlink", "ingest", folder / "mail", "--config", folder / "ingest.toml")
    with Catalogue(folder / "shore") as catalogue:
        assert sum(not entry.partial and bool(entry.verdict) for entry in catalogue.entries()) == drops
    return cost


def bare_loop(folder: Path) -> Cost:
    paths = list((folder / "shore").rglob("*.nc"))
    with (folder / "contents").open("wb") as file:
        pickle.dump(len(paths), file)
        for path in paths:
            with netCDF4.Dataset(path) as dataset:
                dataset.set_auto_maskandscale(False)
                sizes = {name: len(one) for name, one in dataset.dimensions.items()}
                variables = [
                    (name, one.dimensions, one.__dict__, one[...]) for name, one in dataset.variables.items()
                ]
                pickle.dump((sizes, dataset.__dict__, variables), file)
    cost = measure("-c", BARE_LOOP, folder / "mail", folder / "contents", folder / "bare")
    assert (folder / "bare" / "0.nc").read_bytes() == paths[0].read_bytes()
    return cost


def flood(folder: Path, fleet: Fleet) -> tuple[Cost, int]:
    """One delivery of two-parcel messages that all have one sequence number, and its size."""
    frames: list[bytes] = []
    trace = next(one for one in fleet.traces if len(split(one, 0)) == 2)
    for number in range(FLOOD_MESSAGES):
        message, _ = fleet.message(number * SHIPS, trace)
        for parcel in split(message, 5):
            frames.append(directip_frame(parcel, len(frames), START + timedelta(days=365)))
    folder.mkdir()
    size_bytes = (folder / "mail").write_bytes(b"".join(frames))
    return ingest(folder, FLOOD_MESSAGES), size_bytes


def directip_frame(payload: bytes, momsn: int, sent: datetime) -> bytes:
    header = struct.pack(">BHI15sBHHI", 1, 28, 0, b"3" * 15, 0, momsn % 65536, 0, int(sent.timestamp()))
    elements = header + struct.pack(">BH", 2, len(payload)) + payload
    return struct.pack(">BH", 1, len(elements)) + elements


async def live(folder: Path, fleet: Fleet, drops: int) -> tuple[float, list[float]]:
    """The time to start, and for each new drop the time from connecting by DirectIP to being catalogued."""
    port, delays_s = free_port(), []
    with (
        Daemon("shore", folder, {"directip": [{"port": port}]}) as daemon,
        Catalogue(daemon.archive) as catalogue,
    ):
        start_s = time.monotonic()
        await daemon.start()
        started_s = time.monotonic() - start_s
        await asyncio.sleep(0.2)
        for number in range(drops, drops + NEW_DELIVERIES):
            message, sent = fleet.message(number)
            profile, start_s = unpack(message, sent), time.monotonic()
            with socket.create_connection((HOST, port)) as connection:
                connection.sendall(directip_frame(message, number, sent))
                while (
                    last := catalogue.previous(profile.call_sign, sent)
                ) is None or last.time != profile.time:
                    assert time.monotonic() - start_s < 60, daemon.log.read_text()[-2000:]
                    time.sleep(0.001)
            delays_s.append(time.monotonic() - start_s)
        await daemon.stop()
    return started_s, delays_s


async def acknowledgements(flood_folder: Path, fleet: Fleet) -> list[float]:
    """How long DirectIP waits for each of them while the daemon works through the flood, from a folder."""
    port, waits_s, folder = free_port(), [], flood_folder / "live"
    (incoming := folder / "in").mkdir(parents=True)
    tables = {"directip": [{"port": port}], "folder": [{"directory": str(incoming), "poll_s": 0.1}]}
    with Daemon("shore", folder, tables) as daemon:
        await daemon.start()
        await asyncio.sleep(0.2)
        shutil.copy(flood_folder / "mail", incoming)
        flooder, until_s = (
            Selection(ships=[unpack(*fleet.message(0)).call_sign or ""]),
            time.monotonic() + 300,
        )
        with Catalogue(daemon.archive) as catalogue:
            while catalogue.count(flooder) < FLOOD_MESSAGES:
                assert time.monotonic() < until_s, daemon.log.read_text()[-2000:]
                message, sent = fleet.message(len(waits_s) * SHIPS + 1)
                start_s = time.monotonic()
                with socket.create_connection((HOST, port)) as connection:
                    connection.sendall(directip_frame(message, 30_000 + len(waits_s), sent))
                    assert connection.recv(16)
                waits_s.append(time.monotonic() - start_s)
                await asyncio.sleep(0.1)
        await daemon.stop()
    return waits_s


def run(folder: Path, drops: int) -> None:
    fleet, few = Fleet(), drops // 10
    mails = fleet.write_mail(folder / "all" / "mail", drops)
    fleet.write_mail(folder / "few" / "mail", few)
    report = Report(f"Scale: {drops:,} drops from {SHIPS} ships in {mails:,} shuffled mails, checked")
    small, large = ingest(folder / "few", few), ingest(folder / "all", drops)
    bare = bare_loop(folder / "all")
    ratio, growth = large.cpu_s / bare.cpu_s, large.wall_s / small.wall_s
    report.row(
        "ingest to netCDF",
        f"{large}: {ratio:.2f}× CPU, {large.wall_s / bare.wall_s:.2f}× by the clock",
        baseline=f"bare loop with the same encoder {bare}",
        target="2×",
        met=ratio <= 2,
    )
    report.row(
        "Peak memory",
        f"{large.peak_mb:.0f} MB",
        baseline=f"bare loop {bare.peak_mb:.0f} MB",
        target="150 MB",
        met=large.peak_mb <= 150,
    )
    report.row(
        "Ten times the drops",
        f"{growth:.1f}× ({large.cpu_s / small.cpu_s:.1f}× CPU)",
        baseline=f"{few:,} in {small}",
        target="11×",
        met=growth <= 11,
    )
    cost, size_bytes = flood(folder / "flood", fleet)
    case = f"{FLOOD_MESSAGES:,} two-parcel messages with one sequence number, in {size_bytes / 1e6:.1f} MB"
    report.row(case, f"{cost.cpu_s:.1f} s CPU", target="10 s", met=cost.cpu_s < 10)
    waits_s = asyncio.run(acknowledgements(folder / "flood", fleet))
    case, longest_s = f"The longest of {len(waits_s)} waits for an acknowledgement meanwhile", max(waits_s)
    baseline = f"median {statistics.median(waits_s):.3f} s"
    report.row(case, f"{longest_s:.2f} s", baseline=baseline, target="1 s", met=longest_s < 1)
    started_s, delays_s = asyncio.run(live(folder / "all", fleet, drops))
    report.row("The daemon starts on that archive", f"{started_s:.2f} s", target="2 s", met=started_s < 2)
    worst_ms, median_ms = 1000 * statistics.quantiles(delays_s, n=100)[-1], 1000 * statistics.median(delays_s)
    case = f"A new delivery to netCDF and CTD-78, 99th percentile of {NEW_DELIVERIES}"
    report.row(case, f"{worst_ms:.0f} ms (median {median_ms:.0f} ms)", target="100 ms", met=worst_ms < 100)
    report.finish()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drops", type=int, default=20_000)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="work in this new folder, and leave it")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        run(options.keep or Path(name), options.drops)


if __name__ == "__main__":
    main()
