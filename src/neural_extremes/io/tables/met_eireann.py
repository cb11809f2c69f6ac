"""Met Éireann's historical station data.

Specification: the key at the top of each file. Every column called ``ind`` is an indicator for the
measurement after it.
"""

import re

from neural_extremes.io.tables.format import Format

_HEADER = rb"date,ind,.*"


def _as_table(content: bytes, _: list[str]) -> bytes:
    def named(header: re.Match[bytes]) -> bytes:
        return re.sub(rb",ind(?=,(\w+))", rb",\1 flag", header[0])

    return re.sub(rb"(?m)^" + _HEADER, named, content, count=1)


MET_EIREANN = Format("Met Éireann", _HEADER, delimiter=",", rewrite=_as_table)
