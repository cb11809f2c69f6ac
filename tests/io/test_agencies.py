"""Made-up values in the layouts of hydrological and weather services."""

import json

import numpy as np
import pandas as pd
import pytest

import neural_extremes as nex
from neural_extremes.cli import main

NAN = np.nan
DAYS = ["2001-01-30", "2001-01-31", "2001-02-01"]

# By name: the text, its measurements, and their times.
FILES = {
    "GRDC": (
        "# Title: GRDC STATION DATA FILE\n# Field delimiter: ;\n"
        "# missing values are indicated by -999.000\n#\n# DATA\nYYYY-MM-DD;hh:mm; Value\n"
        "2001-01-30;--:--;   12.500\n2001-01-31;--:--; -999.000\n2001-02-01;--:--;   14.000\n",
        {"Value": [12.5, NAN, 14]},
        DAYS,
    ),
    "DWD daily": (
        "STATIONS_ID;MESS_DATUM;QN_3;  FX; RSK;eor\n   44;20010130;   10;  8.1;  0.0;eor\n"
        "   44;20010131;   10;-999;  2.5;eor\n   44;20010201;    3;  9.0;  1.0;eor\n",
        {"FX": [8.1, NAN, 9], "RSK": [0, 2.5, 1]},
        DAYS,
    ),
    "DWD hourly": (
        "STATIONS_ID;MESS_DATUM;QN_8;  R1;eor\n44;2001013023;1;0.5;eor\n44;2001013100;1;0.0;eor\n",
        {"R1": [0.5, 0]},
        ["2001-01-30T23", "2001-01-31T00"],
    ),
    "ECA&D": (
        "EUROPEAN CLIMATE ASSESSMENT & DATASET (ECA&D), file created on 22-07-2020\n\n"
        "FILE FORMAT (MISSING VALUE CODE IS -9999):\n\n01-06 SOUID: Source identifier\n"
        "24-28 Q_RR : Quality code for RR (0='valid'; 1='suspect'; 9='missing')\n\n"
        "STAID, SOUID,    DATE,   RR, Q_RR\n"
        + "".join(f"   41,100{k // 9}01,200101{k:02},{k:5},    0\n" for k in range(1, 19))
        + "   41,100201,20010119,-9999,    9\n",
        {"RR": [*range(1, 19), NAN]},
        pd.date_range("2001-01-01", periods=19),
    ),
    "GHCN-Daily": (
        '"STATION","DATE","LATITUDE","NAME","PRCP","PRCP_ATTRIBUTES"\n'
        + "".join(
            f'"US{site}","{day}","4{site}.5","TOWN {site}, NY US","   {site}{k}",",,0,2400"\n'
            for site in (1, 2)
            for k, day in enumerate(DAYS)
        ),
        {"US1": [10, 11, 12], "US2": [20, 21, 22]},
        DAYS,
    ),
    "GHCN-Daily by station": (
        "".join(
            f"US1,2001010{day},{element},{day * size},,,0,\n"
            for day in range(1, 7)
            for element, size in (("TMAX", 10), ("PRCP", 1))
        ),
        {"TMAX": range(10, 70, 10), "PRCP": range(1, 7)},
        pd.date_range("2001-01-01", periods=6),
    ),
    "CO-OPS": (
        '"Date","Time (GMT)","Preliminary (m)","Verified (m)"\n'
        '"2001/01/30","00:00","-","1.25"\n"2001/01/30","01:00","-","-0.5"\n',
        {"Verified (m)": [1.25, -0.5]},
        ["2001-01-30T00", "2001-01-30T01"],
    ),
    "HYDAT": (
        "Flow (PARAM = 1) and level (PARAM = 2)\n ID,PARAM,Date,Value,SYM\n"
        + "".join(f"01AA,{p},{d.replace('-', '/')},{p}.5,\n" for p in (1, 2) for d in DAYS),
        {"1": [1.5] * 3, "2": [2.5] * 3},
        DAYS,
    ),
    "Environment Agency": (
        '"measure","dateTime","date","value","completeness","quality"\n'
        + "".join(f'"a-flow","{d}T09:00:00","{d}","{k}.5","","Good"\n' for k, d in enumerate(DAYS)),
        {"value": [0.5, 1.5, 2.5]},
        [f"{day}T09" for day in DAYS],
    ),
    "Met Office": (
        "Town\nLocation 450900E 207200N, Lat 51.761 Lon -1.262, 63 metres amsl\n"
        "   yyyy  mm   tmax    tmin    rain\n              degC    degC      mm\n"
        "   2001   1    8.4     2.7     ---\n   2001   2    3.2*   -1.8    29.3\n"
        "   2001   3    7.7    -0.6    25.9#  Provisional\n",
        {"tmax": [8.4, 3.2, 7.7], "tmin": [2.7, -1.8, -0.6], "rain": [NAN, 29.3, 25.9]},
        ["2001-01", "2001-02", "2001-03"],
    ),
    "BoM": (
        "Product code,Bureau of Meteorology station number,Year,Month,Day,Rain (mm),Quality\n"
        "IDC9,066062,2001,01,30,,\nIDC9,066062,2001,01,31,2.5,Y\nIDC9,066062,2001,02,01,0,N\n",
        {"Rain (mm)": [NAN, 2.5, 0]},
        DAYS,
    ),
    "SMHI": (
        "Stationsnamn;Stationsnummer\nByn;98210\n\nTidsperiod (fr.o.m);Tidsperiod (t.o.m);Höjd\n"
        "1961-01-01 00:00:00;2020-01-01 00:00:00;44.0\n\n"
        "Datum;Tid (UTC);Lufttemperatur;Kvalitet;;Tidsutsnitt:\n"
        "2001-01-30;06:00:00;-1.5;G;;Kontrollerade data\n2001-01-30;12:00:00;2.0;Y\n",
        {"Lufttemperatur": [-1.5, 2]},
        ["2001-01-30T06", "2001-01-30T12"],
    ),
    "Hub'Eau": (
        "code_site;code_station;date_obs_elab;resultat_obs_elab;date_prod;code_statut;latitude\n"
        + "".join(
            f"K{site};K{site}01;{day};{site}{k}.0;2020-01-01T10:00:00Z;16;4{site}.25\n"
            for k, day in enumerate(DAYS)
            for site in (1, 2)
        ),
        {"K1": [10, 11, 12], "K2": [20, 21, 22]},
        DAYS,
    ),
    "USGS daily at two sites": (
        "# Data\nagency_cd\tsite_no\tdatetime\t7_00060_00003\t7_00060_00003_cd\n"
        "5s\t15s\t20d\t14n\t10s\n"
        "USGS\t01000001\t2001-01-30\t5\tA\nUSGS\t01000001\t2001-01-31\tIce\tP\n#\n"
        "agency_cd\tsite_no\tdatetime\t9_00065_00003_cd\t8_00060_00003\n5s\t15s\t20d\t10s\t14n\n"
        "USGS\t01000002\t2001-01-31\tA\t7\nUSGS\t01000002\t2001-02-01\tA:e\t8\n",
        {"01000001": [5, NAN, NAN], "01000002": [NAN, 7, 8]},
        DAYS,
    ),
    "USGS instantaneous": (
        "agency_cd\tsite_no\tdatetime\ttz_cd\t7_00060\n5s\t15s\t20d\t6s\t14n\n"
        "USGS\t01000001\t2020-11-01 01:30\tEDT\t5\nUSGS\t01000001\t2020-11-01 01:30\tEST\t6\n",
        {"7_00060": [5, 6]},
        ["2020-11-01T05:30", "2020-11-01T06:30"],
    ),
    "USGS peaks": (
        "agency_cd\tsite_no\tpeak_dt\tpeak_tm\tpeak_va\tpeak_cd\tag_dt\n"
        "5s\t15s\t10d\t6s\t8s\t33s\t10d\nUSGS\t01000001\t1889-00-00\t\t900\t2,7\t\n"
        "USGS\t01000001\t1936-03-00\t\t800\t7\t\nUSGS\t01000001\t1990-04-02\t06:30\t500\t5\t\n",
        {"peak_va": [900, 800, 500]},
        ["1889-01-01", "1936-03-01", "1990-04-02T06:30"],
    ),
    "NRFA maxima": (
        "[STATION NUMBER]\n99999\n[END]\n[AM Details]\nYear Type,Water Year,Oct\n[End]\n"
        "[AM Rejected]\n1980,1980\n[End]\n[AM Values]\n02 Jan 1980,  7.586,  1.837\n"
        "02 Jan 1981, 17.242,  2.350\n03 Oct 1981, 14.376,-9999.000\n[END]\n",
        {"flow": [7.586, NAN, 14.376], "stage": [1.837, NAN, NAN]},
        ["1980-01-02", "1981-01-02", "1981-10-03"],
    ),
    "KNMI daily at two stations": (
        "SOURCE: ROYAL NETHERLANDS METEOROLOGICAL INSTITUTE\nTX = Maximum, in 0.1 degrees\n\n"
        "# STN,YYYYMMDD,   TX\n\n"
        + "".join(f"  {s},{d.replace('-', '')},  {s - 200}\n" for s in (260, 280) for d in DAYS),
        {"260": [60] * 3, "280": [80] * 3},
        DAYS,
    ),
    "KNMI hourly": (
        "# BRON: KNMI\n# STN,YYYYMMDD,   HH,   FX\n#\n"
        "  260,20010131,   23,   50\n  260,20010131,   24,     \n  260,20010201,    1,   70\n",
        {"FX": [50, NAN, 70]},
        ["2001-01-31T23", "2001-02-01T00", "2001-02-01T01"],
    ),
    "NDBC": (
        "#YY  MM DD hh mm WDIR WSPD GDR GTIME\n#yr  mo dy hr mn degT m/s degT hhmm\n"
        "2020 01 01 00 10  99   MM 999 9999\n2020 01 01 00 00 333  5.8 291 0015\n",
        {"WDIR": [99, 333], "WSPD": [NAN, 5.8], "GDR": [NAN, 291], "GTIME": [NAN, 15]},
        ["2020-01-01T00:10", "2020-01-01T00:00"],
    ),
    "NDBC before 1999": (
        "YY MM DD hh WD  WVHT  BAR\n96 01 01 00 999  1.50 1001.0\n96 01 01 01 270 99.00 9999.0\n",
        {"WD": [NAN, 270], "WVHT": [1.5, NAN], "BAR": [1001, NAN]},
        ["1996-01-01T00", "1996-01-01T01"],
    ),
    "CAMELS flow": (
        "01000001 2001 01 30    12.60 A\n01000001 2001 01 31  -999.00 M\n"
        "01000001 2001 02 01    15.60 A:e\n",
        {"column 5": [12.6, NAN, 15.6]},
        DAYS,
    ),
    "CAMELS forcing": (
        "  45.00\n 100.00\n 500000000\nYear Mnth Day Hr prcp(mm/day)\n"
        + "".join(f"2001 01 0{day} 12\t{day}.50\n" for day in range(1, 8)),
        {"prcp(mm/day)": np.arange(1, 8) + 0.5},
        pd.date_range("2001-01-01 12:00", periods=7),
    ),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "file").write_text(content, encoding="utf-8")
        return nex.read_table(tmp_path / "file", **options)

    return read


@pytest.mark.parametrize("name", FILES)
def test_an_agencys_file_gives_its_measurements_and_times(read, name):
    content, values, times = FILES[name]
    data = read(content).numeric()
    assert list(data) == list(values)
    np.testing.assert_array_equal(data.T, [list(each) for each in values.values()])
    np.testing.assert_array_equal(data.index.to_numpy(), np.array(times, "M8[ms]"))


def test_units_come_from_a_second_header_line(read):
    assert read(FILES["NDBC"][0]).units["WSPD"] == "m/s"


def test_the_gaps_in_a_list_of_peaks_draw_a_warning(read):
    content = (
        "[POT Details]\nThreshold,5.0\n[End]\n[POT Gaps]\n01 Jan 1981,10 Jan 1981\n[End]\n"
        "[POT Values]\n02 Jan 1980, 7.5, 1.8\n02 Mar 1981, 9.5, 1.9\n[End]\n"
    )
    with pytest.warns(nex.FitWarning, match="10 days of gaps"):
        assert read(content).numeric("flow")["flow"].tolist() == [7.5, 9.5]


def test_the_gaps_in_a_list_of_peaks_are_not_observed(tmp_path, capsys):
    days = pd.date_range("1980-03-01", "1999-12-01", freq="70D")
    days = days[(days.year < 1984) | (days.year > 1987)]
    flows = 5 + np.random.default_rng(0).exponential(3, len(days))
    path = tmp_path / "peaks.PT"
    path.write_text(
        "[POT Details]\nRecord Period,01 Jan 1980,31 Dec 1999\n[End]\n[POT Gaps]\n"
        "01 Jan 1984,31 Dec 1986\n01 Jan 1986,31 Dec 1987\n[End]\n[POT Values]\n"
        + "".join(f"{day:%d %b %Y},{flow:.3f}\n" for day, flow in zip(days, flows, strict=True))
    )
    with pytest.raises(SystemExit):
        main(["estimate", str(path), "--threshold", "5", "--method", "mle", "--json"])
    assert json.loads(capsys.readouterr().out)["series"][0]["years"] == pytest.approx(16)


def months_as_rows(filler):
    months = pd.date_range("2000-01-01", periods=14, freq="MS")
    table = {"STATION_NUMBER": "01AA", "YEAR": months.year, "MONTH": months.month, "MAX": 3.5}
    for day in range(1, 32):
        table[f"FLOW{day}"] = np.where(day <= months.days_in_month, day + 0.5, filler)
        table[f"FLOW_SYMBOL{day}"] = "B" if day < 3 else ""
    return pd.DataFrame(table).to_csv(index=False)


@pytest.mark.parametrize("filler", [np.nan, -9999])
def test_a_month_to_a_row_is_one_daily_series(read, filler):
    flows = read(months_as_rows(filler)).numeric()
    days = pd.date_range("2000-01-01", "2001-02-28")
    assert list(flows.index) == list(days)
    assert flows.to_dict("list") == {"FLOW": list(days.day + 0.5)}


def test_31_monthly_stations_are_not_days(read):
    assert "FLOW31" in read(months_as_rows(np.arange(14.0))).numeric()


def test_the_annual_maxima_of_31_stations_are_not_days(read):
    table = {"year": [2000, 2001]} | {f"S{k}": [1.5, 2.5] for k in range(1, 32)}
    maxima = read(pd.DataFrame(table).to_csv(index=False))
    assert maxima.numeric().shape == (2, 31)
    assert any("taken as 31 series" in note for note in maxima.notes)


def test_split_years_are_years(read):
    flows = read("winter,q\n1998/99,1.5\n1999/00,2.5\n2000/01,3.5\n").numeric()
    assert list(flows.index.year) == [1998, 1999, 2000]


def test_water_years_and_shuffled_row_numbers_are_not_measurements(read):
    assert list(read("id,WaterYear,q\n2,1991,9.5\n3,1992,4.5\n1,1990,3.5\n").numeric()) == ["q"]


def test_a_suspect_value_in_lcd_is_named_and_not_guessed(read):
    rain = ["0.10", "T", "0.05s", "0.00", "0.20"]
    content = "STATION,DATE,REPORT_TYPE,HourlyPrecipitation\n" + "".join(
        f"725,2001-01-30T0{hour}:51:00,FM-15,{cell}\n" for hour, cell in enumerate(rain)
    )
    with pytest.raises(nex.InputError, match=r"Line 4.*'0.05s'.*--na"):
        read(content).numeric()


def test_a_trace_of_precipitation_is_zero(tmp_path):
    rows = ["DATE,HourlyPrecipitation,HourlyVisibility", "2001-01-30T00:51:00,0.02,9"]
    rows += ["2001-01-30T01:51:00,T,T", "2001-01-30T02:51:00,,8", "2001-01-30T03:51:00,0.10,7"]
    (tmp_path / "lcd.csv").write_text("\n".join(rows))
    table = nex.read_table(tmp_path / "lcd.csv")
    np.testing.assert_array_equal(
        table.numeric("HourlyPrecipitation").squeeze(), [0.02, 0, NAN, 0.1]
    )
    assert "1 trace(s), which were read as 0" in table.notes[0]
    with pytest.raises(nex.InputError, match="'T' is not a finite number"):
        table.numeric("HourlyVisibility")


def in_decimal_years(times, digits):
    days = times.day_of_year - 1 + times.hour / 24
    return np.round(times.year + days / (365 + times.is_leap_year), digits)


MONTHS = pd.date_range("1999-03", periods=40, freq="MS")
DAILY = pd.date_range("1999-11-01", periods=500)
SIX_HOURLY = pd.date_range("1999-12-01", periods=500, freq="6h")


@pytest.mark.parametrize(
    ("name", "written", "times"),
    [
        ("time", np.round(1999 + np.arange(2, 42) / 12, 3), MONTHS),
        ("decimal date", in_decimal_years(MONTHS + pd.Timedelta(days=14), 4), MONTHS),
        ("year", in_decimal_years(DAILY, 3), DAILY),
        ("decyear", in_decimal_years(DAILY + pd.Timedelta(hours=12), 3), DAILY),
        ("date", in_decimal_years(SIX_HOURLY, 7), SIX_HOURLY),
        ("year", [2000.5, 2001.5, 2003.5], pd.to_datetime(["2000-07", "2001-07", "2003-07"])),
    ],
)
def test_decimal_years_are_times(tmp_path, name, written, times):
    pd.DataFrame({name: written, "level": 1.5}).to_csv(tmp_path / "a.csv", index=False)
    table = nex.read_table(tmp_path / "a.csv")
    assert list(table.numeric().index) == list(times)
    assert "read as decimal years" in table.notes[0]


def test_a_year_and_its_month_are_no_decimal_year(tmp_path):
    written = MONTHS.year + MONTHS.month / 100
    pd.DataFrame({"date": written, "level": 1.5}).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(nex.InputError, match="is not a time that can be read"):
        nex.read_table(tmp_path / "a.csv")


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(1980, 1984),
        pd.RangeIndex(1980, 1984, name="WY"),
        pd.RangeIndex(1980, 1984, name="season"),
        pd.RangeIndex(4),
        pd.Index(["a", "b", "c", "d"]),
        pd.date_range("2001", periods=4),
    ],
)
def test_the_numbers_of_gauges_in_a_header_are_no_floods(tmp_path, index):
    maxima = pd.DataFrame({10396000: [84.1, 90, 71, 65], 12010000: [271.0, 200, 310, 180]}, index)
    maxima.to_csv(tmp_path / "a.csv")
    found = nex.read_table(tmp_path / "a.csv").numeric()
    assert list(found) == ["10396000", "12010000"]
    np.testing.assert_array_equal(found, maxima)


def test_gauge_numbers_with_marks_between_their_thousands_are_a_header_too(tmp_path):
    (tmp_path / "a.csv").write_text(";10 396 000\n1 980;94,7\n1 981;129,4\n1 982;88,0\n")
    assert nex.read_table(tmp_path / "a.csv").numeric().squeeze().tolist() == [94.7, 129.4, 88]


def test_a_first_row_of_measurements_with_a_gap_is_no_header(tmp_path):
    (tmp_path / "a.csv").write_text(",12,7\n31,15,9\n28,11,8\n35,14,6\n")
    assert nex.read_table(tmp_path / "a.csv").numeric().shape == (4, 3)
