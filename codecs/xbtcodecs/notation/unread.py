"""Formats that people bring and that xbtlink does not read, so that a refusal can name them."""

import re

from xbtcodecs.notation import text

_BY_FIRST_BYTES = {
    (
        b"PK\x03\x04",
        b"\xd0\xcf\x11\xe0",
    ): "a workbook or a zip file: save the sheet as CSV, or unpack the files",
    (b"BZh", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!", b"\x28\xb5\x2f\xfd", b"\x1f\x9d", b"\x1f\x8b"): (
        "a compressed file of a kind that is not read: unpack it first"
    ),
    (b"%PDF",): "a PDF document, which holds no data that can be read",
    (b"GRIB",): "a GRIB file, which is not read: convert it to netCDF",
    (b"MATLAB",): "a MATLAB file, which is not read: save its table as CSV",
    (b"PAR1",): "a Parquet file, which is not read: save its table as CSV",
    (b"CDF\x05", b"\x0e\x03\x13\x01"): "a CDF-5 or HDF4 file, which is not read: convert it with nccopy",
}
_BY_TEXT = {
    r"^\W*(kkxx|kkyy)\s+\d": "a TESAC report (KKXX or KKYY), which is not read",
    r"^\W*nnxx\s+\d": "a TRACKOB report (NNXX), which is not read",
    r"^\* sea-bird": "a Sea-Bird file, which is not read: export a table with headings",
    r"^odf_header": "an ODF file, which is not read: export a table with headings",
    r"^\( *soundvelocity": "a Kongsberg .asvp file, which has sound speeds and no temperatures",
    r"^\[svp_version": "a CARIS .svp file, which has sound speeds and no temperatures",
    r"^cast *,,": "the World Ocean Database's CSV, which is not read: ask for its netCDF or native ASCII",
    r'^"tob[123]"': "a Campbell binary table, which is not read: convert it to TOA5",
    r"mk-?\d\d.{0,20}raw data file": "a Sippican raw data file (RDF), which is not read: export it as EDF",
}
_TAR_MARK = slice(257, 262)


def describe(data: bytes) -> str | None:
    for marks, words in _BY_FIRST_BYTES.items():
        if data.startswith(marks) and re.search(rb"[\0-\x08\x80-\xff]", data[:512]):  # not a heading, PAR1
            return words
    if data[_TAR_MARK] == b"ustar":
        return "a tar archive: unpack the files"
    start = text.head(data)
    return next((words for pattern, words in _BY_TEXT.items() if re.search(pattern, start, re.M)), None)
