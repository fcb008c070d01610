"""DirectIP, the services' JSON, and Argos listings."""

import html
import json
import re
import tracemalloc
from datetime import UTC, datetime
from email.message import EmailMessage

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.shore import IMEI, SENT, directip_frame
from xbtcodecs.deliveries.delivery import Delivery, Link
from xbtcodecs.deliveries.formats import read_deliveries
from xbtcodecs.errors import DataError
from xbtcodecs.packets import argos
from xbtlink.fakes.argos_service import ds_text

TIME = datetime(2026, 1, 2, 3, 0, 10, tzinfo=UTC)
SESSION = Delivery(payload=b"hello", sender=IMEI, time=TIME, momsn=75)
HEARD = Delivery(payload=bytes.fromhex("1A2B204333000000"), link=Link.ARGOS, sender="56789", time=TIME)

CLOCK = {"year": 2026, "month": 1, "day": 2, "hour": 3, "second": 10}
CLOUDLOOP = {
    "message": "aGVsbG8=",
    "sbd": {"imei": IMEI, "momsn": 75, "status": "SESSION_STATUS_OK", "sessionAt": CLOCK},
}
MO_HEADER = {
    "imei": IMEI,
    "momsn": 75,
    "time_of_session": "2026-01-02 03:00:10",
    "session_status": "No error.",
}
CLOUDCONNECT = {"data": {"payload": "68656c6c6f", "mo_header": MO_HEADER}}
ROCKBLOCK = {"imei": IMEI, "momsn": "75", "data": "68656c6c6f", "transmit_time": "26-01-02 03:00:10"}

DS = """01234 056789   9 32 K 2 2026-01-02 03:04:05 -42.880  147.330  0.000 401650000
      2026-01-02 03:00:10  2         1A           2B           20           43
                                     33           00           00           00
"""
XML = """<?xml version="1.0" encoding="ISO-8859-1"?><data><program><platform><platformId>56789</platformId>
<satellitePass><message><bestDate>2026-01-02T03:05:00.000Z</bestDate><collect>
<date>2026-01-02T03:00:10.000Z</date><rawData>1A2B204333000000</rawData></collect></message></satellitePass>
</platform></program></data>"""
SOAP = f'<s:Envelope xmlns:s="urn:s"><s:Body><r><return>{html.escape(XML)}</return></r></s:Body></s:Envelope>'
CSV = """"programNumber";"platformId";"date";"rawData";"value";"value"
"1234";"56789";"2026-01-02T03:00:10.000Z";"1A2B204333000000";"1";"2";
"""
KINEIS = json.dumps(
    {
        "contents": [
            {"deviceRef": "56789", "msgDatetime": "2026-01-02T03:00:10.000", "rawData": "1a2b204333000000"}
        ]
    }
)
LISTINGS = {"ds": DS, "xml": XML, "soap": SOAP, "csv": CSV, "commas": CSV.replace(";", ","), "kineis": KINEIS}


def read(data):
    data = json.dumps(data) if isinstance(data, dict | list) else data
    return list(read_deliveries(data.encode() if isinstance(data, str) else data))


def mailed(text, attached):
    mail = EmailMessage()
    mail["Subject"] = "Argos data"
    mail.set_content("Dear user,\n" if attached else text)
    if attached:
        mail.add_attachment(text.encode(), "application", "octet-stream", filename="data.txt")
    return mail.as_bytes()


@given(st.binary(max_size=1960), st.integers(0, 65535))
def test_directip_round_trip(payload, momsn):
    assert read(directip_frame(payload, momsn)) == [
        Delivery(payload=payload, sender=IMEI, time=SENT, momsn=momsn)
    ]


def test_directip_elements_come_in_any_order_and_unknown_ones_are_skipped():
    elements = b"\x77\0\2xx" + b"\2\0\5hello" + directip_frame(b"")[3:]
    frame = b"\1" + len(elements).to_bytes(2) + elements
    assert read(frame * 2) == read(directip_frame(b"hello")) * 2


@pytest.mark.parametrize(
    "record", [CLOUDLOOP, CLOUDCONNECT, ROCKBLOCK, ROCKBLOCK | {"transmit_time": "2026-01-02T03:00:10Z"}]
)
def test_iridium_json(record):
    assert read(record) == [SESSION]
    assert read([record, record]) == read(json.dumps(record) + "\n" + json.dumps(record)) == [SESSION] * 2


@pytest.mark.parametrize(
    ("status", "good"),
    [
        ({"session_status_int": 2}, True),
        ({"session_status_int": 13}, False),
        ({"session_status": "00 - Transfer OK"}, True),
        ({"session_status": "SESSION_STATUS_TIMEOUT"}, False),
    ],
)
def test_session_statuses(status, good):
    (found,) = read({"data": {"payload": "00", "mo_header": MO_HEADER | status}})
    assert (found.failure is None) == good


@pytest.mark.parametrize("name", LISTINGS)
@pytest.mark.parametrize(
    "saved",
    [
        str.encode,
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("utf-8-sig"),
        lambda text: mailed(text, attached=False),
        lambda text: mailed(text, attached=True),
    ],
)
def test_argos_listings(name, saved):
    assert read(saved(LISTINGS[name])) == [HEARD]


@given(
    st.binary(min_size=1, max_size=84), st.sampled_from(argos.PACKET_SIZES), st.integers(0, 63), st.booleans()
)
def test_the_crc_tells_hexadecimal_from_decimal(data, size, sn, decimal):
    for packet in argos.split(data, sn, packet_bytes=size):
        assert read(ds_text(1234, [(TIME, packet)], decimal=decimal))[0].payload == packet


def test_a_message_that_could_be_either_is_read_like_its_neighbours():
    for first, wanted in ((b"\xaa\xbb", b"\x12\x34"), (b"\xc8\xc9", b"\x0c\x22")):
        text = ds_text(1234, [(TIME, first), (TIME, wanted)], decimal=first[0] == 200)
        assert read(text)[1].payload == wanted


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (directip_frame(b"hello")[:-1], "announces 39 bytes, and 38 came"),
        (directip_frame(bytes(1961)), "at most 1960"),
        (CLOUDLOOP | {"message": "a*b"}, "base64"),
        ({"sbd": {"imei": IMEI, "sessionAt": CLOCK | {"month": 13}}}, "sessionAt"),
        (ROCKBLOCK | {"imei": "../x"}, "15 digits"),
        (ROCKBLOCK | {"momsn": 1.5}, "momsn"),
        (ROCKBLOCK | {"iridium_session_status": "so-so"}, "not known whether"),
        ({"a": 1}, "not a message from"),
        ('{"a":' + "[" * 100_000, "nested too deeply"),
        ('{"a":[' + "[]," * 400_000, "more than 500000 values"),
        (DS.replace("2B", "512"), "line 2: platform 56789"),
        (DS.replace("01-02 03:00", "13-02 03:00"), "line 2: time"),
        (XML[:150], "cut short"),
        (XML.replace("rawData", "other"), "no rawData"),
        ('<!DOCTYPE data [<!ENTITY a "56789">]><data>&a;</data>', "entities"),
        ("<data>" + "<a>" * 100, "nested"),
        ("<data>" + "".join(f"<a{n}/>" for n in range(2000)), "different names"),
        (DS + "\n" * 400_000, "the limit is 400000"),
        ("<data " + " ".join(f'a{n}=""' for n in range(50_000)), "tag or value of more than"),
        ('<data><errors><error code="3">authentication error</error></errors></data>', "authentication"),
        (CSV.replace("1A2B", "1A2"), "line 2: rawData"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_refusals(data, words):
    (error,) = read(data)
    assert isinstance(error, DataError)
    assert words in str(error)


def test_a_bad_record_costs_only_itself():
    assert read([ROCKBLOCK | {"data": "x"}, ROCKBLOCK])[1] == SESSION
    assert read(DS.replace("01-02 03:00", "13-02 03:00") + DS)[1] == HEARD
    assert read(XML[:-10])[0] == HEARD


def test_xml_is_not_held_as_a_tree():
    data = ("<data>" + "<a/>" * 100_000 + "</data>").encode()
    tracemalloc.start()
    read(data)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 6 * len(data)


@given(
    st.sampled_from([*LISTINGS.values(), *map(json.dumps, (CLOUDLOOP, CLOUDCONNECT, ROCKBLOCK))]), st.data()
)
def test_damage_never_gives_anything_but_deliveries_and_causes(text, data):
    start = data.draw(st.integers(0, len(text)))
    damaged = text[:start] + data.draw(st.text(max_size=4)) + text[start + data.draw(st.integers(0, 30)) :]
    assert {type(found) for found in read(damaged)} in ({Delivery}, {DataError}, {Delivery, DataError})


def test_real_directip(shared_data):
    found = {path.name: read(path.read_bytes())[0] for path in (shared_data / "directip").iterdir()}
    time = datetime(2015, 7, 9, 18, 15, 8, tzinfo=UTC)
    assert (found["0-mo.sbd"].sender, found["0-mo.sbd"].momsn, found["0-mo.sbd"].time) == (
        "300234063904190",
        75,
        time,
    )
    assert len(found["2-location.mo.sbd"].payload) == 46
    assert "confirmation of a message to a modem" in str(found["mt_confirmation.isbd"])


def test_real_argos(shared_data):
    folder = shared_data / "argos"
    found = {path.name: read(path.read_bytes()) for path in folder.iterdir()}
    assert found["getCsv.csv"] == found["getXml.xml"]
    for path in folder.glob("*.xml"):
        wanted = re.findall(r"<rawData>(\w+)<", path.read_text())
        assert [one.payload.hex().upper() for one in found[path.name]] == wanted
    assert [list(one.payload) for one in found["dup.ds"]] == [[76, 0, 0], [76, 0, 0], [76, 0, 32]] * 2
    first = found["sensor_mismatch_ds.txt"][0]
    assert (first.sender, len(first.payload), list(first.payload[:2])) == ("49887", 31, [33, 134])
    assert "expected raw bytes" in str(found["990660_A.DAT"][0])


@pytest.mark.parametrize(
    ("status", "usable"),
    [
        *(
            (word, True)
            for word in ("sbd_session_successful", "mt_message_too_large", "unacceptable_quality")
        ),
        *((word, False) for word in ("session_timeout", "mo_message_too_large", "rf_link_loss")),
        *((word, False) for word in ("imei_anomaly", "imei_prohibited")),
    ],
)
def test_cloudconnects_words_for_each_session_status(status, usable):
    header = {
        "imei": "3" * 15,
        "momsn": 7,
        "session_status": status,
        "time_of_session": "2026-12-01 10:00:00",
    }
    (found,) = read_deliveries(json.dumps({"data": {"mo_header": header, "payload": "00ff"}}).encode())
    assert (found.failure is None) == usable
