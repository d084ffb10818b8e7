"""Choose the reader for a file by its content, not by its name."""

from fmt_controller.campaign.reading.file_reader import FileReader, NotDataError
from fmt_controller.campaign.reading.input_file import InputFile
from fmt_controller.campaign.reading.netcdf import CLASSIC_MAGICS, HDF5_MAGIC, NetCdfReader
from fmt_controller.campaign.reading.options import ReadOptions
from fmt_controller.campaign.reading.parquet import ParquetReader
from fmt_controller.campaign.reading.radiometers import (
    BrtReader,
    RadiometricsReader,
)
from fmt_controller.campaign.reading.station import StationRecordingReader
from fmt_controller.campaign.reading.text import HEAD_BYTES, TextReader
from fmt_controller.campaign.reading.workbook import open_workbook
from fmt_controller.errors import InputError
from fmt_controller.recording.lines import SIGNATURE
from fmt_drivers.formats.radiometrics import header_separator
from fmt_drivers.formats.rpg_brt import is_brt
from fmt_drivers.formats.text_encoding import detect_encoding

_WORKBOOK_MAGICS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_TAR_MARK = slice(257, 262)


def open_reader(file: InputFile, options: ReadOptions) -> FileReader:
    head = file.head(HEAD_BYTES)
    magic = head[:4]
    if is_brt(head):
        return BrtReader(file, options)
    if magic in (HDF5_MAGIC, *CLASSIC_MAGICS):
        return NetCdfReader(file)
    if magic == b"PAR1":
        return ParquetReader(file, options)
    if head[_TAR_MARK] == b"ustar" or file.name.lower().endswith((".zip", ".7z", ".rar")):
        raise InputError(f"{file.label} is a bundle of files that is not read; unpack it first")
    if magic in _WORKBOOK_MAGICS:
        return open_workbook(file, options)
    encoding = options.encoding or detect_encoding(head)
    if encoding is None:
        raise NotDataError(
            f"{file.label} is not text, a workbook, Parquet, NetCDF or BRT; export it as CSV"
        )
    text = head.decode(encoding, errors="replace")
    if text.startswith(SIGNATURE):
        return StationRecordingReader(file)
    if separator := header_separator(text):
        return RadiometricsReader(file, options, encoding, separator)
    return TextReader(file, options, encoding)
