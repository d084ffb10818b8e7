"""Which reader a file needs, told by its content rather than its name."""

from fmt_controller.campaign.reading.file_reader import FileReader, NotDataError
from fmt_controller.campaign.reading.input_file import InputFile
from fmt_controller.campaign.reading.lines import find_encoding
from fmt_controller.campaign.reading.netcdf import CLASSIC_MAGICS, HDF5_MAGIC, NetCdfReader
from fmt_controller.campaign.reading.options import ReadOptions
from fmt_controller.campaign.reading.parquet import ParquetReader
from fmt_controller.campaign.reading.radiometers import (
    BRT_CODES,
    LEVEL_1_HEADER,
    BrtReader,
    RadiometricsReader,
)
from fmt_controller.campaign.reading.station import StationRecordingReader
from fmt_controller.campaign.reading.text import HEAD_BYTES, TextReader
from fmt_controller.campaign.reading.workbook import open_workbook
from fmt_controller.errors import InputError
from fmt_controller.recording.lines import SIGNATURE

_WORKBOOK_MAGICS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_TAR_MARK = slice(257, 262)


def open_reader(member: InputFile, options: ReadOptions) -> FileReader:
    head = member.head(HEAD_BYTES)
    magic = head[:4]
    if magic in BRT_CODES:
        return BrtReader(member, options)
    if magic in (HDF5_MAGIC, *CLASSIC_MAGICS):
        return NetCdfReader(member)
    if magic == b"PAR1":
        return ParquetReader(member, options)
    if head[_TAR_MARK] == b"ustar" or member.name.lower().endswith((".zip", ".7z", ".rar")):
        raise InputError(f"{member.label} is a bundle of files that is not read; unpack it first")
    if magic in _WORKBOOK_MAGICS:
        return open_workbook(member, options)
    encoding = options.encoding or find_encoding(head)
    if encoding is None:
        raise NotDataError(
            f"{member.label} is not text, a workbook, Parquet, NetCDF or BRT; export it as CSV"
        )
    text = head.decode(encoding, errors="replace")
    if text.startswith(SIGNATURE):
        return StationRecordingReader(member)
    if header := LEVEL_1_HEADER.search(text):
        return RadiometricsReader(member, options, encoding, separator=header[1])
    return TextReader(member, options, encoding)
