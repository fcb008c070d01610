import json
import mailbox
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from tests.support.profiles import profiles
from tests.support.shore import IMEI, SENT, archived, ashore, mails, message, save
from xbtcodecs.messages.txdata import CSIRO_HEADER
from xbtcodecs.packets.iridium import split
from xbtlink import status
from xbtlink.archive.archive import Archive
from xbtlink.shore import batch
from xbtlink.shore.store.rows import Raw

LONG = message(points=250)


def with_fields(**changes):
    return CSIRO_HEADER.pack(CSIRO_HEADER.unpack(message()) | changes) + message()[CSIRO_HEADER.size :]


def test_mail_becomes_netcdf_and_ctd78_in_a_folder_for_the_ship_and_year(cli, tmp_path):
    outcome = cli("ingest", save(tmp_path / "in", mails(split(LONG, 9))), "--archive", tmp_path / "a")
    assert outcome == (0, "3 deliveries: 1 profile archived\n", "")
    files = sorted((tmp_path / "a" / "TEST1" / "2026").iterdir())
    assert len(files) == 2
    for file in files:
        record = json.loads(cli("convert", file, "--to", "jsonl").out)
        assert (record["time"], len(record["temperature_c"])) == ("2026-03-14T09:26:00Z", 250)


@pytest.mark.parametrize("kind", [mailbox.mbox, mailbox.Maildir])
def test_mailboxes(cli, tmp_path, kind):
    box = kind(tmp_path / "box")
    for mail in mails([*split(LONG, 9), message(1)]):
        box.add(mail)
    box.close()
    assert cli("ingest", tmp_path / "box", "--archive", tmp_path / "a").code == 0
    assert archived(tmp_path / "a") == [LONG, message(1)]


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("name", [IMEI + "_{:06d}.sbd", "part{}"])
def test_bare_parcels_are_dated_by_received(cli, tmp_path, header, name):
    (tmp_path / "in").mkdir()
    for number, parcel in enumerate(split(LONG, 9, header=header)):
        (tmp_path / "in" / name.format(number)).write_bytes(parcel)
    assert cli("ingest", tmp_path / "in", "--archive", tmp_path / "a", "--received", "2011-01-01").code == 0
    assert [(one.time.year, len(one)) for one in profiles(tmp_path / "a")] == [(2010, 250)]


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (with_fields(day=0), "day 0"),
        (with_fields(month=12), "month 13"),
        (with_fields(month=1, day=30), "no such day"),
        (with_fields(latitude=190 * 2900), "latitude 100"),
        (message()[:-4], "cut short"),
        (message() + b"more", "too long"),
        (b"C2", "2"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.parametrize("wrap", [lambda data: mails(split(data, 1))[0], bytes], ids=["mail", "bare"])
def test_impossible_input_gets_one_line_and_stays_in_quarantine(cli, tmp_path, payload, cause, wrap):
    folder = save(tmp_path / "in", [wrap(payload), *mails([message(1)], 500)])
    outcome = cli("ingest", folder, "--archive", tmp_path / "a")
    assert (outcome.code, outcome.err.count("\n")) == (1, 1)
    assert cause in outcome.err.removeprefix(f"{folder}/00000.eml: ")
    assert archived(tmp_path / "a") == [message(1)]
    assert status.shore_summary(tmp_path / "a" / ".state")["quarantined"] == 1


def test_a_huge_file_is_refused_without_being_held(cli, tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(2_000_000_000)
    cli("ingest", tmp_path / "absent", "--archive", tmp_path / "a")  # the imports
    tracemalloc.start()
    outcome = cli("ingest", tmp_path / "huge", "--archive", tmp_path / "a")
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert outcome.code == 1
    assert "at most 8000000 bytes" in outcome.err
    assert peak_bytes < 20e6


def test_a_missing_file_does_not_stop_the_others(cli, tmp_path):
    outcome = cli("ingest", tmp_path / "no", save(tmp_path / "in", [message()]), "--archive", tmp_path / "a")
    assert (outcome.code, outcome.err) == (1, f"{tmp_path}/no: No such file or directory\n")
    assert archived(tmp_path / "a") == [message()]


@pytest.mark.parametrize("call_sign", ["../x", "/etc/x", "..", ".state"])
def test_a_call_sign_cannot_steer_a_path(cli, tmp_path, call_sign):
    folder = save(tmp_path / "in", [message(call_sign=call_sign)])
    assert cli("ingest", folder, "--archive", tmp_path / "deep" / "a").code == 0
    (file,) = tmp_path.rglob("*.nc")
    assert file.parents[2] == tmp_path / "deep" / "a"
    assert file.parts[-3].replace("_", "").isalnum()


def test_a_second_run_adds_nothing(cli, tmp_path):
    folder = save(tmp_path / "in", mails(split(LONG, 9)))
    cli("ingest", folder, "--archive", tmp_path / "a")
    outcome = cli("ingest", folder, "--archive", tmp_path / "a")
    assert outcome == (0, "3 deliveries: 0 profiles archived, 3 read before\n", "")


def test_it_resumes_after_ctrl_c(cli, tmp_path, monkeypatch):
    wanted = [message(number) for number in range(9)]
    folder, put_many, calls = save(tmp_path / "in", mails(wanted)), Archive.put_many, []

    def interrupted(archive, items):
        calls.append(entries := put_many(archive, items))
        if len(calls) == 2:
            raise KeyboardInterrupt
        return entries

    monkeypatch.setattr(batch, "BATCH_RAWS", 3)
    monkeypatch.setattr(Archive, "put_many", interrupted)
    assert cli("ingest", folder, "--archive", tmp_path / "a").code == 130
    assert cli("ingest", folder, "--archive", tmp_path / "a").code == 0
    assert archived(tmp_path / "a") == wanted
    assert len(list(tmp_path.rglob("*.nc"))) == 9


def test_an_incomplete_message_waits_for_the_next_run_unless_told_or_long_overtaken(cli, tmp_path):
    first, *rest = mails(split(LONG, 9))
    later = mails([message(1)], 50, time=SENT + timedelta(hours=7))
    start = save(tmp_path / "start", [first])
    assert "0 profiles archived, 1 waiting" in cli("ingest", start, "--archive", tmp_path / "a").out
    cli("ingest", save(tmp_path / "later", later), "--archive", tmp_path / "a")
    assert [one.partial for one in profiles(tmp_path / "a")] == [True, False]
    assert "(1 partial)" in cli("ingest", start, "--archive", tmp_path / "b", "--partial").out
    cli("ingest", save(tmp_path / "rest", rest), "--archive", tmp_path / "b")
    assert archived(tmp_path / "b") == [LONG]


def test_a_configuration_gives_the_archive_and_the_allow_list(cli, tmp_path):
    config = tmp_path / "shore.toml"
    config.write_text(f'role = "shore"\nallow_senders = ["{IMEI}"]\n[archive]\ndirectory = "a"\n')
    folder = save(tmp_path / "in", mails([message(0)]) + mails([message(1)], imei="9" * 15))
    outcome = cli("ingest", folder, "--config", config)
    assert f"{'9' * 15}, is not in allow_senders" in outcome.err
    assert archived(tmp_path / "a") == [message(0)]


async def test_beside_a_daemon_it_leaves_the_work_to_the_daemon(tmp_path):
    def add():
        with batch.Batch(shore.station.settings) as one:
            one.add(Raw(message(), "file"), SENT)
            one.finish(SENT)
            return [outcome.state for outcome in one.outcomes()]

    async with ashore(tmp_path, run=True) as shore:
        with ThreadPoolExecutor(1) as other_process:
            adding = other_process.submit(add)
            await shore.until(adding.done, step_s=1)
        assert (adding.result(), shore.messages) == (["archived"], [message()])


def test_real_mail_gives_no_false_profile(cli, tmp_path, shared_data):
    outcome = cli("ingest", shared_data / "iridium_mail", "--archive", tmp_path)
    mail = [path.read_bytes() for path in (shared_data / "iridium_mail").iterdir()]
    failed = sum(b"Session Status: 1" in one for one in mail)
    empty = sum(b"Session Status: 0" in one and b"(bytes): 0" in one for one in mail)
    foreign = len(mail) - failed - empty
    assert outcome.out.endswith(
        f"0 profiles archived, {empty} empty, {failed} failed, {foreign} quarantined\n"
    )
    assert outcome.err.count("not an XBT message") == foreign
