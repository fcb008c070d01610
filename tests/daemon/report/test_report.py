import csv
import io
import re
from datetime import date, timedelta
from html.parser import HTMLParser

import pytest

import xbtlink
from tests.support.consoles import fetch, shore_console
from tests.support.details import VOYAGE, packed
from tests.support.profiles import DROP_TIME, make_profile
from tests.support.shore import IMEI, ashore, mails, message, version
from xbtcodecs.profile import Finding, Flag, Quality, Verdict
from xbtlink.archive.archive import Archive
from xbtlink.archive.catalogue import Item
from xbtlink.fakes import ocean
from xbtlink.ship.store.database import open_state
from xbtlink.ship.store.outbox import Outbox, State

GOOD = Quality(Verdict.GOOD)
OLD, NEW = date(2023, 4, 5), date(2024, 5, 8)


class Page(HTMLParser):
    """Its tags, its text, and the rows of each table by its class."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.tables, self._texts, self._cell = set(), {}, [], None
        self.feed(html)
        self.text = " ".join(" ".join(self._texts).split())

    def handle_starttag(self, tag, attributes):
        self.tags |= {tag, *(name for name, _ in attributes)}
        if tag == "table":
            self._rows = self.tables.setdefault(dict(attributes)["class"], [])
        elif tag == "tr":
            self._rows.append([])
        elif tag == "td":
            self._cell = len(self._texts)

    def handle_endtag(self, tag):
        if tag == "td":
            self._rows[-1].append(" ".join(" ".join(self._texts[self._cell :]).split()))

    def handle_data(self, data):
        self._texts.append(data)


def archive_of(folder, drops):
    with Archive(folder, ["jsonl"]) as archive:
        archive.put_many([Item(f"drop {place}", drop) for place, drop in enumerate(drops)])
    return folder


def rows(cli, folder, *options):
    outcome = cli("report", "--archive", folder, *options)
    assert outcome.code == 0
    return list(csv.DictReader(io.StringIO(outcome.out)))


def page(cli, folder, *options):
    outcome = cli("report", "--archive", folder, "--to", "html", *options)
    assert outcome.code == 0
    return Page(outcome.out)


def on_days(*days, **changes):
    return [make_profile(9, time=DROP_TIME + timedelta(days=day), quality=GOOD, **changes) for day in days]


@pytest.fixture(scope="module")
def voyage(tmp_path_factory):
    """Drop 2 breaks its wire, 3 is all open circuit, 5 never came, and 6 is in the Sahara."""
    drops = list(ocean.voyage(DROP_TIME, 8, faults={2: "wire_break"}))
    drops[2] = drops[2].replace(temperature_c=drops[2].temperature_c * 0 + ocean.RAIL_C)
    drops[5] = drops[5].replace(latitude=25.0, longitude=10.0)
    detailed = [
        drop.replace(**VOYAGE, probe_serial=str(997 + place), probe_batch_date=OLD if place < 4 else NEW)
        for place, drop in enumerate(drops)
        if place != 4
    ]
    return archive_of(tmp_path_factory.mktemp("voyage"), xbtlink.check(detailed))


def test_the_27_columns_of_a_drop(cli, tmp_path):
    firmware = {"netcdf:FirmwareVersion": "6.0.08a"}
    quality = Quality(Verdict.GOOD_TO_DEPTH, 755.5)
    drop = make_profile(
        **VOYAGE, probe_serial="0012", probe_batch_date=NEW, attributes=firmware, quality=quality
    )
    (row,) = rows(cli, archive_of(tmp_path, [drop]))
    assert ",".join(row.values()) == (
        "PX30,SC2604N,2,20260314,0926,ABC1234,TEST1,-33.4512,154.2078,CSIRO,,52,71,6.691,0.00225,"
        "Turo,8.0.8,6.0.08a,2,20260314,20260314,18.5,0012,20240508,good,Southern Cross,75.55"
    )
    assert len(row) == 27


@pytest.mark.parametrize(
    ("software", "parts"),
    [
        ("Turo: 6.02.0", ["Turo", "6.02.0"]),
        ("WinMK21", ["WinMK21", ""]),
        ("WinMK21 v3.0.3", ["WinMK21", "3.0.3"]),
    ],
)
def test_the_software_is_parted_from_its_version(cli, tmp_path, software, parts):
    (row,) = rows(cli, archive_of(tmp_path, on_days(0, software=software)))
    assert [row["software"], row["software_version"]] == parts


def test_bad_drops_are_listed_too(cli, voyage):
    listed = rows(cli, voyage)
    assert [row["good_or_bad"] for row in listed] == ["good", "good", "bad", "good", "bad", "good", "good"]
    assert [row["good_depth_dam"] for row in listed if row["good_or_bad"] == "bad"] == ["0.00", "0.00"]


def test_a_drop_with_no_time_no_place_and_no_check_has_a_row_and_a_page(cli, tmp_path):
    folder = archive_of(tmp_path, [make_profile(0, time=None, latitude=None, longitude=None), *on_days(0)])
    assert [(row["date"], row["latitude"], row["good_or_bad"]) for row in rows(cli, folder)] == [
        ("", "", ""),
        ("20260314", "-33.4512", "good"),
    ]
    assert "TEST1, no dates" in page(cli, folder).text


@pytest.mark.parametrize(
    ("drops", "spans"),
    [
        (on_days(0, 3, 7), ["14-17", "14-17", "21-21"]),
        (on_days(0, 10, voyage="A"), ["14-24"] * 2),
        ([*on_days(0, voyage="A"), *on_days(1), *on_days(2, voyage="B")], ["14-15", "14-15", "16-16"]),
        ([*on_days(0, voyage="A"), *on_days(2), *on_days(6, voyage="A")], ["14-20"] * 3),
        ([*on_days(0, transect=1), *on_days(1, transect=2)], ["14-14", "15-15"]),
        ([*on_days(0, 2), *on_days(1, call_sign="OTHER")], ["14-16", "15-15", "14-16"]),
    ],
    ids=["pause", "named", "renamed", "unnamed between", "transect", "two ships"],
)
def test_where_a_voyage_ends_whatever_the_filters(cli, tmp_path, drops, spans):
    folder = archive_of(tmp_path, drops)
    whole = rows(cli, folder)
    assert [f"{row['cruise_start'][-2:]}-{row['cruise_end'][-2:]}" for row in whole] == spans
    for row in whole:
        assert rows(cli, folder, "--since", row["date"], "--until", row["date"]) == [row]


def test_one_voyage_by_name(cli, tmp_path):
    folder = archive_of(tmp_path, [*on_days(0, voyage="A1"), *on_days(1), *on_days(2, voyage="B")])
    assert [row["date"] for row in rows(cli, folder, "--voyage", "a1")] == ["20260314", "20260315"]
    assert "no profile matches" in cli("report", "--archive", folder, "--voyage", "C").err


@pytest.mark.parametrize("command", [("report",), ("export", "--to", "cf")])
def test_a_mistyped_ship_leaves_the_last_file_and_says_so(cli, tmp_path, command):
    (out := tmp_path / "last.csv").write_text("The last voyage")
    outcome = cli(*command, "--archive", archive_of(tmp_path, on_days(0)), "--ship", "WRONG", "--out", out)
    assert (out.read_text(), f"so {out} is as it was" in outcome.err) == ("The last voyage", True)


def test_the_page_counts_probes_and_failures(cli, voyage):
    made = page(cli, voyage)
    assert "7 Probes used 4 Good 1 Good, but short 1 In doubt 1 Failed" in made.text
    assert "1 more drop that this archive lacks" in made.text
    assert made.tables["causes"][1:] == [
        ["Wire break", "1", "1", "0"],
        ["Impossible position", "0", "0", "1"],
    ]
    assert made.tables["batches"][1:] == [
        ["2023-04-05", "Sippican Deep Blue", "997 to 1000", "4", "1", "1", "50%"],
        ["2024-05-08", "Sippican Deep Blue", "1002 to 1004", "3", "0", "0", "0%"],
    ]


def test_a_wrong_position_stretches_neither_the_map_nor_the_section(cli, voyage):
    made = page(cli, voyage)
    assert "image" in made.tags
    assert "leave out 1 drop" in made.text
    assert not re.search(r"\b\d+°N", made.text.partition("Drops Drop")[0])


def test_a_rejection_is_the_cause_whatever_else_is_wrong(cli, tmp_path):
    findings = (Finding("spike", Flag.BAD, "", 1, 2), Finding("rejected", Flag.BAD, ""))
    folder = archive_of(tmp_path, [make_profile(9, quality=Quality(Verdict.DROP_AGAIN, None, findings))])
    assert page(cli, folder).tables["causes"][1][0] == "Rejected by a person"


@pytest.mark.parametrize("start", ["=", "+", "-", "@", "\t=", "x;="])
def test_users_text_stays_text(cli, tmp_path, start):
    text = start + 'cmd()\n"><script>alert(1)</script><img src=x onerror=alert(1)>'
    names = ("call_sign", "ship_name", "sot_id", "voyage", "line", "software", "probe_serial", "comment")
    quality = Quality(Verdict.DROP_AGAIN, None, (Finding(text, Flag.BAD, text, 1, 2),))
    fields = dict.fromkeys(names, text) | {"attributes": {"netcdf:FirmwareVersion": text}, "quality": quality}
    folder = archive_of(tmp_path, [make_profile(9, **fields), *on_days(0)])
    cells = [cell for row in rows(cli, folder) for cell in row.values() if "cmd" in cell]
    assert len(cells) == 8
    assert [cell for cell in cells if re.search(r"(^|;)\s*[-+=@]|\n", cell)] == []
    made = page(cli, folder)
    assert made.tags.isdisjoint({"script", "img", "onerror", "link", "src"})
    assert "<script>alert(1)</script>" in made.text


async def test_bytes_and_delay_ashore(cli, tmp_path):
    """The first drop comes twice and then fuller, and the second as a bare file, which tells no time."""
    short, full, bare = version(500), version(), message(30)
    async with ashore(tmp_path, now=DROP_TIME + timedelta(days=1)) as shore:
        for minutes, data in (7, short), (9, short), (200, full):
            await shore.take(
                *mails([data], minutes, IMEI, DROP_TIME + timedelta(minutes=minutes, seconds=-53))
            )
        await shore.take(bare)
    made = page(cli, tmp_path)
    assert [row[-2:] for row in made.tables["list"][1:]] == [
        [str(len(short) + len(full)), "7 min"],
        [str(len(bare)), ""],
    ]
    assert f"Bytes {len(short) + len(full) + len(bare)} for 2 drops" in made.text
    assert [row["telecom_type"] for row in rows(cli, tmp_path)] == ["IRIDIUM", ""]


def test_bytes_and_delay_aboard_are_of_what_has_gone(cli, tmp_path):
    drops = [make_profile(40, time=DROP_TIME + timedelta(hours=hours), quality=GOOD) for hours in (0, 1)]
    with open_state(archive_of(tmp_path, drops) / ".state") as database:
        outbox = Outbox(database)
        for place, drop in enumerate(drops):
            outbox.add(f"drop {place}", drop, State.WAITING, "", packed(drop))
        outbox.mark_sent(outbox.find("drop 0").id, "argos", DROP_TIME + timedelta(hours=3))
    expected = [[str(len(packed(drops[0]).data)), "3.0 h"], ["", ""]]
    assert [row[-2:] for row in page(cli, tmp_path).tables["list"][1:]] == expected
    assert [row["telecom_type"] for row in rows(cli, tmp_path)] == ["ARGOS", ""]


def test_a_damaged_profile_is_named_and_costs_only_its_row(cli, tmp_path):
    with Archive(archive_of(tmp_path, on_days(0, 1, 2)), ["jsonl"]) as archive:
        damaged = (archive.catalogue.find("drop 0").id,)
        archive.catalogue.database.change("UPDATE content SET jsonl = x'00' WHERE id = ?", damaged)
    outcome = cli("report", "--archive", tmp_path)
    assert outcome.code == 1
    assert outcome.err.count("is damaged") == 1
    assert outcome.out.count("TEST1") == 2


def test_the_name_of_the_output_chooses_the_form_and_never_replaces_the_archive(cli, tmp_path):
    folder = archive_of(tmp_path / "archive", on_days(0))
    assert cli("report", "--archive", folder, "--out", tmp_path / "voyage.html").code == 0
    assert (tmp_path / "voyage.html").read_text().startswith("<!doctype html>")
    assert cli("report", "--archive", folder, "--out", folder / "catalogue.db").code == 2
    assert cli("report", "--archive", folder, "--out", tmp_path).code == 2


async def test_the_console_offers_both_for_a_voyage(tmp_path):
    async with shore_console(tmp_path) as shore:
        await shore.take(*mails([message(0), message(1)]))
        links = re.findall(
            r'href="(/ships/TEST1/(?:report|yearly)[^"]*)"', (await fetch(f"{shore.url}/ships/TEST1")).text
        )
        report, yearly = [await fetch(shore.url + link) for link in links]
    assert "2 Probes used" in Page(report.text).text
    assert yearly.text.count("IRIDIUM") == 2
