import pytest

from xbtcodecs import tape
from xbtcodecs.errors import DataError
from xbtcodecs.tape import Damage, FileMarks, TapeRecord

IMAGE = bytes.fromhex("03000000 61626300 03000000  00000000  02000000 6465 02000000  00000000 00000000")


def test_an_image_by_hand():
    assert tape.write([[b"abc"], [b"de"]]) == IMAGE
    assert list(tape.read(IMAGE)) == [
        TapeRecord(0, b"abc"),
        FileMarks(12, 1),
        TapeRecord(16, b"de"),
        FileMarks(26, 2),
    ]


def test_the_markers_of_a_real_drive():
    image = bytes.fromhex("feffffff 02000080 6465 02000080 ffffffff")
    assert list(tape.read(image)) == [TapeRecord(4, b"de", read_error=True)]


def test_reading_resumes_after_a_false_length():
    items = list(tape.read(b"\xff\xff\xff\x7f" + IMAGE[4:]))
    assert isinstance(items[0], Damage)
    assert items[1] == TapeRecord(16, b"de")


@pytest.mark.parametrize("size", range(17, 26))
def test_a_cut_record_is_damage(size):
    last = list(tape.read(IMAGE[:size]))[-1]
    assert (last.offset, last.reason[:9]) == (16, "cut short")


def test_an_empty_record_would_be_a_file_mark():
    with pytest.raises(DataError, match="0 bytes"):
        tape.write([[b""]])
