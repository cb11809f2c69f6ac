"""The time and memory of reading a table, against pandas and against another version.

python benchmarks/reading.py [small] [large] [address_limit]
OTHER_SRC=path/to/src python benchmarks/reading.py other_version
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import run_sections, show

READERS = {
    "pandas": "pd.read_csv(path, parse_dates=['time'], index_col='time')",
    "read_table": "read_table(path).numeric()",
}
# A process of its own for each reading, since peak memory never falls. Linux only.
PROGRAM = """
import resource, sys, time
if {limit}:
    resource.setrlimit(resource.RLIMIT_AS, ({limit}, {limit}))
import pandas as pd
from neural_extremes.io.table import read_table
path, start = sys.argv[1], time.process_time()
{reader}
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(time.process_time() - start, 1024 * int(peak.split()[1]))
"""
ROWS = 200_000


def write(path, megabytes, columns, stations=0):
    """Readings by the minute. One block of values is repeated, with later times."""
    values = np.random.default_rng(0).gamma(2, 10, (ROWS, columns)).round(2)
    cells = np.array(pd.DataFrame(values).to_csv(header=False, index=False).splitlines(), "S")
    with open(path, "wb") as file:
        names = ["station"] * bool(stations) + ["time"] + [f"q{k}" for k in range(columns)]
        file.write(",".join(names).encode() + b"\n")
        rows = np.arange(ROWS)
        while file.tell() < 1e6 * megabytes:
            times = (np.datetime64("1980-01-01T00:00") + rows // max(stations, 1)).astype("S16")
            sites = b"S" + (rows % stations).astype("S3") + b"," if stations else b""
            file.write(b"\n".join((sites + times + b"," + cells).tolist()) + b"\n")
            rows += ROWS


def write_readings(path, header, row, start, step, count=10**6):
    """An agency's file, with ``row`` as a pattern for a time and a value."""
    times = np.datetime64(start) + step * np.arange(count)
    values = np.random.default_rng(0).gamma(2, 1, count).tolist()
    path.write_text(header + "".join(map(row.format, times.tolist(), values)))


def measure(reader, path, limit=0, source=None):
    program = PROGRAM.format(reader=READERS[reader], limit=limit)
    variables = os.environ | ({"PYTHONPATH": source} if source else {})
    output = subprocess.check_output([sys.executable, "-c", program, path], env=variables)
    return map(float, output.split())


def compare(megabytes):
    shapes = {"1 column": (1, 0), "4 columns": (4, 0), "long, 20 stations": (1, 20)}
    results = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for name, shape in shapes.items():
            write(path, megabytes, *shape)
            size = path.stat().st_size
            (theirs, their_peak), (ours, our_peak) = (measure(each, path) for each in READERS)
            results.append(
                {
                    "table": name,
                    "MB": size / 1e6,
                    "CPU s": ours,
                    "over pandas": ours / theirs,
                    "peak / size": our_peak / size,
                    "pandas' peak / size": their_peak / size,
                }
            )
    show(results, 2)


def small():
    """50 MB. The peak is the whole process's, imports included."""
    compare(50)


def large():
    """500 MB. The peak is the whole process's, imports included."""
    compare(500)


def other_version():
    """Against the source in OTHER_SRC: the least of seven runs of each, in turn."""
    if "OTHER_SRC" not in os.environ:
        print("Set OTHER_SRC to the src folder of another version.")
        return
    rdb = "agency_cd\tsite_no\tdatetime\ttz_cd\t7_00060\t7_00060_cd\n5s\t15s\t20d\t6s\t14n\t10s\n"
    rdb_row = "USGS\t01000001\t{:%F %H:%M}\tEST\t{:.2f}\tA\n"
    gesla_row = "{:%Y/%m/%d %T} {:9.4f} 1 1\n"
    writers = {
        "1 column": lambda path: write(path, 50, 1),
        "4 columns": lambda path: write(path, 50, 4),
        "long, 20 stations": lambda path: write(path, 50, 1, 20),
        "USGS RDB": lambda path: write_readings(path, rdb, rdb_row, "1990-01-01T00:00", 15),
        "GESLA": lambda path: write_readings(path, "", gesla_row, "1900-01-01T00", 1),
        "50 years of days": lambda path: write_readings(
            path, "date,q\n", "{},{:.2f}\n", "1970-01-01", 1, 18_262
        ),
    }
    results = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.txt"
        for name, writer in writers.items():
            writer(path)
            sources = (os.environ["OTHER_SRC"], None)
            runs = [[[*measure("read_table", path, source=s)] for s in sources] for _ in range(7)]
            other, this = np.min(runs, axis=0)
            ratios = dict(zip(("time ratio", "memory ratio"), this / other, strict=True))
            results.append(
                {"table": name, "MB": path.stat().st_size / 1e6, "CPU s": this[0]} | ratios
            )
    show(results, 2)


def address_limit():
    """A small file, with 1 GB of address space."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        path.write_text("time,q\n2001-01-01,1.5\n2001-01-02,2.5\n")
        show(
            [
                {"reader": each, "peak MB": [*measure(each, path, 10**9)][1] / 1e6}
                for each in READERS
            ]
        )


if __name__ == "__main__":
    run_sections(small, large, other_version, address_limit)
