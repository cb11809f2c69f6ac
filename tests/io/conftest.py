import pytest

import neural_extremes as nex


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Reads a table from its text or its bytes."""
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return nex.read_table(path, **options)

    return read
