"""Read recordings in any supported format, as a stream of rows in time order.

archive = open_archive(["campaign/*.csv.gz"], ReadOptions(timezone="Europe/Rome"))
for chunk in archive.chunks(archive.choose(["beacon"])):
    ...  # chunk.time_s, chunk.values[0]
print(archive.tally.as_dict())
"""

from fmt_controller.campaign.reading.archive import Archive, open_archive
from fmt_controller.campaign.reading.model import Chunk, Column, Tally
from fmt_controller.campaign.reading.options import ReadOptions

__all__ = ["Archive", "Chunk", "Column", "ReadOptions", "Tally", "open_archive"]
