"""Which format an output's name asks for. A file is read by its name, so it is written by it."""

import os
from collections.abc import Collection
from pathlib import Path

from sdstwr_localization.files.output.atomic import FilePath
from sdstwr_localization.problems import InputError

CSV = (".csv",)
TUM = (".tum",)
NMEA = (".nmea",)
YAML = (".yaml", ".yml")
JSON = (".json",)
WORKBOOK = (".xlsx",)
BAG = (".mcap", ".db3", ".bag", "/")  # the last is a folder
PICTURE = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
ANCHORS = (*CSV, *YAML, *JSON, *WORKBOOK)

# Any other suffix, such as .txt or .log, promises no format.
_KNOWN = {*ANCHORS, *TUM, *NMEA, *BAG, *PICTURE} | {
    *(".tsv", ".tab", ".xls", ".xlsm", ".xlsb", ".ods", ".numbers", ".doc", ".docx", ".odt"),
    *(".jsonl", ".ndjson", ".geojson", ".xml", ".html", ".htm", ".toml", ".ini", ".msg"),
    *(".parquet", ".feather", ".arrow", ".h5", ".hdf5", ".nc", ".mat", ".npy", ".npz", ".pkl"),
    *(".pickle", ".db", ".sqlite", ".sqlite3", ".ulg", ".tlog", ".pcap", ".g2o", ".pcd", ".ply"),
    *(".gpx", ".kml", ".kmz", ".shp", ".dxf", ".urdf"),
    *(".gz", ".tgz", ".zip", ".bz2", ".xz", ".zst", ".zstd", ".lz4", ".7z", ".tar"),
    *(".gif", ".bmp", ".tif", ".tiff", ".webp", ".pgm", ".eps", ".mp4"),
}


def suffix_of(path: FilePath | None) -> str:
    """In lower case, or / for the name of a folder."""
    name = os.fspath(path or "")
    return "/" if name.endswith("/") else Path(name).suffix.lower()


def require_format(path: FilePath, written: Collection[str]) -> None:
    """Raise if the name asks for another format than those that are written."""
    suffix = suffix_of(path)
    if suffix in _KNOWN and suffix not in written:
        names = ", ".join(name for name in written if name != "/") or ".txt"
        asked = "a folder" if suffix == "/" else suffix
        raise InputError(f"{path}: this output cannot be written as {asked}; use {names}")
    if Path(path).name == "metadata.yaml":
        raise InputError(f"{path}: that name would be taken for a bag's; choose another")
