import numpy as np
import pandas as pd
import pytest

import neural_extremes as nex


@pytest.fixture
def record():
    table = pd.DataFrame(
        {"Hs": 1.0, "Tz": np.arange(480.0)}, pd.date_range("2001-07-01", periods=480, freq="h")
    )
    table.iloc[[10, 11, 12, 15, 100, 101, 300, 301], 0] = [3, 5, 4, 3.5, 6, 3, 3, 4]
    return table


def test_each_storm_gives_the_row_at_its_peak(record):
    storms = nex.storm_peaks(record.sample(frac=1, random_state=0), "Hs", threshold=2)
    assert storms[["Hs", "Tz"]].to_numpy().tolist() == [[5, 11], [6, 100], [4, 301]]
    assert storms.season.iloc[0] == pytest.approx(360 * (181 + 11 / 24) / 365)
    assert list(nex.storm_peaks(record, "Hs", threshold=2, separation=None).Hs) == [5, 3.5, 6, 4]


@pytest.mark.parametrize("separation", ["24h", None])
@pytest.mark.parametrize("as_nan", [True, False])
def test_a_gap_neither_joins_storms_nor_counts_as_time(record, as_nan, separation):
    gappy = record.drop(record.index[102:300])
    storms = nex.storm_peaks(
        gappy.reindex(record.index) if as_nan else gappy, "Hs", threshold=2, separation=separation
    )
    assert list(storms.Hs)[-2:] == [6, 4]
    assert storms.attrs["years"] == pytest.approx(282 / 8766)


def test_bad_records_are_explained(record):
    with pytest.raises(nex.InputError, match="time index"):
        nex.storm_peaks(record.reset_index(), "Hs")
    with pytest.raises(nex.InputError, match="never passes"):
        nex.storm_peaks(record, "Hs", threshold=9)
