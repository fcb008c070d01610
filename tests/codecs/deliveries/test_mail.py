import email
import email.policy
from datetime import UTC, datetime
from email.message import EmailMessage

import pytest
from hypothesis import given
from hypothesis import strategies as st

from xbtcodecs.deliveries.delivery import Delivery
from xbtcodecs.deliveries.formats import read_deliveries
from xbtcodecs.errors import DataError
from xbtlink.fakes.gateway import gateway_mail

IMEI = "300234010753370"
TIME = datetime(2023, 1, 5, 0, 36, 18, tzinfo=UTC)
SESSION = Delivery(payload=b"\r\nOK\x11\x13\0\xff", sender=IMEI, time=TIME, momsn=75)
MAIL = gateway_mail(IMEI, 75, SESSION.payload, TIME)
ROCKBLOCK = f"""From: {IMEI}@rockblock.rock7.com
Subject: Message 75 from RockBLOCK {IMEI}

IMEI: {IMEI}
MOMSN: 75
Transmit Time: 2023-01-05T00:36:18Z UTC
Iridium Latitude: 52.1
Iridium Longitude: -1.2
Iridium CEP: 3.0
Iridium Session Status: 0
Data: 0d0a4f4b111300ff
""".encode()


def read(data, name=""):
    return list(read_deliveries(data, name))


def cause(data):
    (error,) = read(data)
    assert isinstance(error, DataError)
    return str(error)


@given(st.binary(max_size=1960), st.integers(0, 65535))
def test_gateway_mail_round_trip(payload, momsn):
    wanted = Delivery(payload=payload, sender=IMEI, time=TIME, momsn=momsn)
    assert read(gateway_mail(IMEI, momsn, payload, TIME)) == [wanted]


@pytest.mark.parametrize("mail", [MAIL, ROCKBLOCK], ids=["gateway", "rockblock"])
@pytest.mark.parametrize(
    "saved",
    [
        bytes,
        lambda mail: mail.replace(b"\r\n", b"\n"),
        lambda mail: mail.replace(b"\r\n", b"\n").replace(b"\n", b"\r"),
        lambda mail: b"From sbdservice@sbd.iridium.com  Thu Jan  5 00:36:20 2023\n" + mail,
        lambda mail: mail.decode().encode("utf-8-sig"),
        lambda mail: mail.decode().encode("utf-16"),
    ],
)
def test_mail_as_it_gets_saved(mail, saved):
    assert read(saved(mail)) == [SESSION]


def test_mail_forwarded_as_an_attachment():
    cover = EmailMessage()
    cover["Subject"] = f"Fwd: SBD Msg From Unit: {IMEI}"
    cover.set_content("See these.")
    for mail in (MAIL, ROCKBLOCK):
        cover.add_attachment(email.message_from_bytes(mail, policy=email.policy.default))
    assert read(cover.as_bytes()) == [SESSION, SESSION]


def test_sessions_with_no_payload():
    assert read(ROCKBLOCK.replace(b"Data: 0d0a4f4b111300ff", b"No Data"))[0].payload == b""
    assert read(gateway_mail(IMEI, 1, b"x", TIME, 13))[0].failure == "session status 13, Incomplete Transfer"
    assert read(gateway_mail(IMEI, 1, b"x", TIME, 2))[0].failure is None


@pytest.mark.parametrize(
    ("mail", "words"),
    [
        (MAIL.replace(b"(bytes): 8", b"(bytes): 9"), "announces 9 bytes, and its attachment has 8"),
        (MAIL.replace(b"Jan  5", b"Jan 32"), "session time"),
        (MAIL.replace(b"MOMSN: 75", b"MOMSN: 70000"), "MOMSN 70000"),
        (gateway_mail(IMEI, 1, bytes(1961), TIME), "at most 1960"),
        (ROCKBLOCK.replace(b"00ff", b"00f"), "hexadecimal"),
        (b"From: a@example.org\nSubject: Lunch\n\nAt noon?\n", "'Lunch' is not from a satellite service"),
        (b"From: a@example.org\n" + b"\n" * 300_000, "limit"),
        (b"", "empty"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(mail, words):
    assert words in cause(mail)


def test_a_mail_cut_anywhere_never_gives_another_payload():
    for size in range(60, len(MAIL)):
        assert all(isinstance(found, DataError) or found == SESSION for found in read(MAIL[:size]))


def test_a_bare_payload_takes_its_sender_from_its_name():
    assert read(b"\1\2", f"in/{IMEI}_000075.sbd") == [Delivery(payload=b"\1\2", sender=IMEI, momsn=75)]


def test_real_mail_agrees_with_its_file_name_and_the_standard_library(shared_data):
    for path in (shared_data / "iridium_mail").glob("co_*.eml"):
        _, time, imei, momsn, *_ = path.stem.split("_")
        (found,) = read(path.read_bytes())
        parts = email.message_from_bytes(path.read_bytes()).walk()
        payload = b"".join(part.get_payload(decode=True) for part in parts if part.get_filename())
        assert (f"{found.time:%Y%m%dT%H%M%SZ}", found.sender, found.momsn) == (time, imei, int(momsn))
        assert found.payload == payload


@pytest.mark.parametrize("footer", [b"No Data in this mail may be passed on.", b"No Data", b"Data: private"])
def test_a_footer_does_not_change_a_rockblock_mails_payload(footer):
    assert read(ROCKBLOCK + b"\n\n" + footer)[0].payload == bytes.fromhex("0d0a4f4b111300ff")
    empty = ROCKBLOCK.replace(b"Data: 0d0a4f4b111300ff", b"No Data")
    assert read(empty + b"\n\n" + footer)[0].payload == b""
