"""Compares exported tables with `dump`'s lines, by pyarrow and csv, and prints the rows compared.

Arguments: the file of lines, the Parquet folder, the CSV folder.
"""

import csv
import json
import sys
from collections import defaultdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq


def unix_ns(text: str) -> int:
    whole, fraction = text.split(".")
    return int(datetime.fromisoformat(whole).replace(tzinfo=UTC).timestamp()) * 10**9 + (
        int(fraction) * 100
    )


def check_parquet(path: Path, lines: list[dict[str, Any]]) -> None:
    table = pq.read_table(path)
    assert table.schema.field("time").type == pa.timestamp("us", "UTC")
    stamps = table["time"].cast(pa.int64()).to_pylist()
    for row, micros, line in zip(table.drop(["time"]).to_pylist(), stamps, lines, strict=True):
        expected = dict(line, time_ns=unix_ns(line["time"]))
        del expected["time"]
        found = {
            name: value.hex() if isinstance(value, bytes) else value
            for name, value in row.items()
            if value is not None
        }
        assert found == expected and micros == expected["time_ns"] // 1000, (found, expected)


def check_csv(path: Path, lines: list[dict[str, Any]]) -> None:
    with path.open(newline="", encoding="utf-8") as file:
        for row, line in zip(csv.DictReader(file), lines, strict=True):
            assert line.keys() <= row.keys()
            for name, cell in row.items():
                value = line.get(name, "")
                if isinstance(value, str):
                    assert cell in (value, "0x" + value, "'" + value), (name, cell, value)
                else:
                    assert json.loads(cell) == value, (name, cell, value)


def main() -> None:
    csv.field_size_limit(1 << 24)
    dumped, parquet_folder, csv_folder = map(Path, sys.argv[1:])
    tables: dict[str, list[dict[str, Any]]] = defaultdict(list)
    for text in dumped.read_bytes().splitlines():
        line = json.loads(text)
        tables[line.pop("type")].append(line)
    for folder in parquet_folder, csv_folder:
        assert {path.stem for path in folder.iterdir()} == tables.keys()
    for name, lines in tables.items():
        check_parquet(parquet_folder / f"{name}.parquet", lines)
        check_csv(csv_folder / f"{name}.csv", lines)
    print(sum(map(len, tables.values())))


main()
