"""Downloads of past observations from the Japan Meteorological Agency.

Specification: ダウンロードファイル(CSVファイル)の形式, data.jma.go.jp/risk/obsdl/top/help3. The
file is in Shift JIS. Its header has rows for the station, the element, a part such as the wind's
direction, and the kind of flag. The quality (品質情報) is 8 for a normal value, 5 or 4 for one from
incomplete readings, 2 for a doubtful one, and 1 or 0 for none.
"""

import re

from neural_extremes.io.cells import Cells
from neural_extremes.io.flags import SUSPECT, WRONG, Flag
from neural_extremes.io.tables.format import Format

_QUALITY = "品質情報"
#: A storm can stop the instrument, so these may be the largest of all.
_INCOMPLETE = Flag("incomplete", "made from too few readings", kept=True)
#: The flags for quality, for no phenomenon and for homogeneity; the normal; the time of an extreme.
_NO_MEASUREMENT = re.compile(f"{_QUALITY}|現象なし情報|均質番号|平年|時分|起時|起日")
_IN_WORDS = r'(?m)^("?\d{4})年(\d+)月(?:(\d+)日)?(?:(\d+)時(?:(\d+)分)?)?'.encode()


def _date(match: re.Match[bytes]) -> bytes:
    year, month, day, hour, minute = match.groups()
    clock = b" %b:%b" % (hour, (minute or b"").zfill(2)) if hour else b""
    return b"/".join([year, month, day or b"1"]) + clock


def _as_table(content: bytes, _: list[str]) -> bytes:
    content = re.sub(_IN_WORDS, _date, content)
    return re.sub(rb'(?m)^("?\d{4}/\d\d?)(?=[,;\t"])', rb"\1/1", content)


def _interpret(cells: Cells, _: list[str]) -> Cells:
    data = tuple(name for name in cells.columns if not _NO_MEASUREMENT.search(name))
    for name in data:
        quality = f"{name} {_QUALITY}"
        cells = cells.marking(SUSPECT, cells.holds(quality, "2"), name)
        cells = cells.marking(WRONG, cells.holds(quality, "[01]"), name)
        cells = cells.marking(_INCOMPLETE, cells.holds(quality, "4"), name)
    return cells.stating(data=data, keys=())


JMA = Format(
    "the Japan Meteorological Agency",
    "ダウンロードした時刻".encode(),
    encoding="cp932",
    rewrite=_as_table,
    interpret=_interpret,
)
