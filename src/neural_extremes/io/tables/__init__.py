"""The formats that agencies publish, each known by its signature and read by its specification.

To add one, describe it as a ``Format`` in a file of its own, and list it here.
"""

import re
from collections.abc import Collection

from neural_extremes.io.cells import Cells
from neural_extremes.io.tables import (
    bodc,
    bom,
    camels,
    coops,
    dwd,
    ecad,
    eccc,
    environment_agency,
    gesla,
    ghcn,
    gsod,
    hpd,
    iem,
    isd,
    jma,
    met_eireann,
    met_office,
    meteo_france,
    ndbc,
    nrfa_daily,
    nrfa_peaks,
    psmsl,
    smhi,
    usgs_ogc,
    usgs_peaks,
    usgs_rdb,
    watstore,
    wsc,
)
from neural_extremes.io.tables.format import Format

#: How far a signature is sought beyond the comments that head a file.
_TOP_BYTES = 2**14
FORMATS = (
    usgs_rdb.RDB,
    watstore.WATSTORE,
    usgs_peaks.PEAKS,
    usgs_ogc.OGC,
    usgs_rdb.ZONED,
    nrfa_peaks.PEAKS,
    nrfa_daily.SERIES,
    wsc.WSC,
    environment_agency.HYDROLOGY,
    camels.FLOWS,
    gesla.GESLA,
    psmsl.PSMSL,
    bodc.TIDE_GAUGE,
    coops.WATER_LEVELS,
    ndbc.NDBC,
    ghcn.DLY,
    ghcn.BY_STATION,
    ghcn.WITH_ATTRIBUTES,
    gsod.GSOD,
    isd.RECORDS,
    isd.CSV,
    hpd.HOURLY,
    iem.ASOS,
    eccc.DAILY,
    bom.RAIN,
    ecad.ECAD,
    jma.JMA,
    dwd.DWD,
    smhi.SMHI,
    met_office.STATION_DATA,
    met_eireann.MET_EIREANN,
    meteo_france.METEO_FRANCE,
)
GENERAL = Format("")


def stated_encoding(content: bytes) -> str | None:
    """That of a format whose signature the file has in its agency's own encoding."""
    for each in FORMATS:
        if each.encoding and each.signature.decode().encode(each.encoding) in content[:200]:
            return each.encoding
    return None


def top_of(content: bytes) -> bytes:
    comments = re.match(rb'(?:[ \t"]*(?:#.*)?\n)*+', content)
    return content[: (comments.end() if comments else 0) + _TOP_BYTES]


def by_signature(content: bytes) -> Format:
    """The format of a UTF-8 text, as far as its top tells."""
    # A search for a line feed is far quicker than one for the start of a line.
    top = b"\n" + top_of(content)
    signed = (each for each in FORMATS if each.signature)
    return next(
        (each for each in signed if re.search(rb'\n"?(?:%b)' % each.signature, top, re.MULTILINE)),
        GENERAL,
    )


def by_columns(names: Collection[str]) -> Format:
    """The format of a table, as far as the names of its columns tell."""
    return next((each for each in FORMATS if not each.signature and each.spelling(names)), GENERAL)


def _note(formats: list[Format]) -> str:
    codes = [code for each in formats for code in each.missing]
    codes += ["each column's code of nines"] * any(each.missing_by_column for each in formats)
    meaning = f" These mean missing: {', '.join(codes)}." * bool(codes)
    return f"The file has the layout of {formats[0].name}.{meaning}"


def interpreted(cells: Cells, signed: Format, notes: list[str]) -> Cells:
    """The cells with all that their formats say of them: that of the text, and of the columns."""
    formats = [
        each
        for each in (signed, by_columns(cells.columns))
        if each is not GENERAL and each.spelling(cells.columns)
    ]
    if formats:
        notes.append(_note(formats))
    for each in formats:
        spelled = each.spelling(cells.columns) or {}
        cells = each.interpret(cells.renamed(spelled).without(each.missing_by_column), notes)
        cells = cells.renamed({own: name for name, own in spelled.items()})
    return cells
