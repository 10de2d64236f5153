"""Any bytes give a sound result or a `BookrmError`. FUZZ_ROUNDS asks for a longer search."""

import os
import random
import re
from contextlib import suppress
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from bookrm import BookrmError, ExportFormat, read_table, table_of
from bookrm.config.yaml_files import read_yaml
from bookrm.problems.routing.maps import read_map
from bookrm.problems.seats.instance_file import read_network
from bookrm.storage import archive
from tests.tables.workbooks import SHEET, parts_of, unzipped, zipped

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 300))
AWKWARD = [
    *["0", "-1", "1.5", "1,234", "1e308", "1e999", "nan", "inf", "2000000000", "31/02/2025"],
    *["²", "٣", "é", "\ufeff", "\ufdd0", "#N/A", "EOF", "XFD1", "Total", "null", "true"],
    *["[]", "{}", "*a", "&a", "!!int", "!!bool", "!!set", "!!binary", "<<", "${", "~x/y.csv"],
    *" \t\n\r\0\"',;:<>[]{}",
    "",
    "9" * 30,
    "9" * 5000,
]

LOG = b"""Bookings
class,weight,booked,taken
Parts,"1,200.5",2025-03-14 10:30+01:00,yes
"Cut ""A"" roses",7e2,14 March 2025 1:05 pm z,no
9,.5,14/03/25,1
"""
MATRIX = b";depot;a;b\ndepot;0;1,5;2\na;;0;3\nb;2;3;0\n"
GLOBE = b"location,latitude,longitude\ndepot,52.1,4.3\na,-33.9,151.2\n"
PLANE = b"location\tx\ty\ndepot\t0\t0\na\t3\t4\n"
POINTS = b"""DIMENSION : 3
EDGE_WEIGHT_TYPE : GEO
NODE_COORD_SECTION
1 0 0
3 2.5 4
2 1 1
DEPOT_SECTION
2
-1
"""
WEIGHTS = b"""DIMENSION : 3
EDGE_WEIGHT_TYPE : EXPLICIT
EDGE_WEIGHT_FORMAT : UPPER_ROW
EDGE_WEIGHT_SECTION
1 2
3
DEMAND_SECTION
1 0
2 5
3 5
EOF
"""
NETWORK = b"""2 # periods
2
1 0 5
0 2 4
2
1 2 0 30.5
1 0 1 90
0 [ 1 2 0 ] 0.5 [ 1 0 1 ] 0.25
1 [ 1 2 0 ] 0.1 [ 1 0 1 ] 0.75
"""
YAML = b"""defaults: [own_cargo]
hold: &a {weight: 4e3, volume: 24}
problem:
  <<: *a
  _target_: mine.Problem
  demand: "demand.csv"
  timeline:
    - {days: 1.5, periods: "${hold.volume}"}
"""


def mutated(data, rng):
    """``data`` with a few words or bytes changed, dropped or repeated, or else noise."""
    if rng.random() < 0.05:
        return data[: rng.randrange(9)] + rng.randbytes(rng.randrange(200))
    words = re.findall(rb"[\w.]+|.", data, re.DOTALL) or [b""]
    for _ in range(rng.choice([1, 1, 2, 5])):
        place, awkward = rng.randrange(len(words)), rng.choice(AWKWARD).encode()
        run = b"".join(words[place : place + rng.randrange(30)])
        changes = [awkward, words[place] + awkward, rng.choice(words), rng.randbytes(1), run]
        words[place] = rng.choice(changes)
    return b"".join(words[: rng.randrange(len(words))] if rng.random() < 0.05 else words)


def mutated_zip(data, rng):
    """Mostly a sound zip around a damaged member, since checksums catch damage to the outside."""
    if rng.random() < 0.2:
        return mutated(data, rng)
    parts = unzipped(data)
    name = rng.choice([*parts, *[main for main in (SHEET, "contents.json") if main in parts] * 8])
    parts[name] = mutated(parts[name], rng)
    if rng.random() < 0.05:
        del parts[name]
    return zipped(parts)


def a_workbook(_):
    book = openpyxl.Workbook()
    book.active.append(["class", "weight", "booked", "taken", "sum"])
    book.active.append(["Parts", 1200.5, datetime(2025, 3, 14, 10), True, "=B2*2"])
    book.active.append([None, 7, date(2025, 3, 15), False, "#N/A"])
    book.active.merge_cells("A2:A3")
    return zipped(parts_of(book))


def an_archive(path):
    archive.save({"as": ExportFormat(decimal=","), "at": [Path("a"), np.eye(2), None]}, path)
    return zipped(unzipped(path.read_bytes()))


def check_table(path):
    table = read_table(path, ["class", "weight"])
    assert sum(len(rows) for rows, _ in table.parts()) == len(table)
    for name in table.columns:
        for read in (table.numbers, table.flags, table.dates, lambda n: table.labels(n)[1]):
            with suppress(BookrmError):
                values = np.ravel(read(name))
                assert len(values) == len(table)
                assert np.isfinite(values).all()


def check_map(path):
    area = read_map(path, "depot", ExportFormat())
    assert area.distances.shape == (len(set(area.names)) + 1,) * 2
    assert ((area.distances >= 0) & (area.distances < np.inf)).all()
    assert not area.distances.diagonal().any()


def check_network(path):
    network = read_network(path)
    assert network.probabilities.shape[1] == len(network.fares)
    assert (network.probabilities.sum(axis=1) < 1.001).all()


def check_yaml(path):
    assert isinstance(read_yaml(path), dict)


CASES = {
    "log.csv": (LOG, check_table),
    "log.xlsx": (a_workbook, check_table),
    "matrix.csv": (MATRIX, check_map),
    "globe.csv": (GLOBE, check_map),
    "plane.tsv": (PLANE, check_map),
    "points.vrp": (POINTS, check_map),
    "weights.vrp": (WEIGHTS, check_map),
    "network.txt": (NETWORK, check_network),
    "problem.yaml": (YAML, check_yaml),
    "policy.zip": (an_archive, archive.load),
}


@pytest.mark.parametrize("name", CASES)
def test_a_damaged_file_is_read_or_refused_by_name(tmp_path, name):
    (sound, check), path, rng = CASES[name], tmp_path / name, random.Random(name)
    damage, data = (mutated_zip, sound(path)) if callable(sound) else (mutated, sound)
    path.write_bytes(data)
    check(path)
    refusals = []
    for _ in range(ROUNDS):
        path.write_bytes(damage(data, rng))
        try:
            check(path)
        except BookrmError as error:
            refusals.append(str(error))
    assert 0 < len(refusals) < ROUNDS
    assert [message for message in refusals if name not in message] == []


@pytest.mark.parametrize(
    "text", ["-1,234.5e3", "1.234,5 €", "Fri, 14th March 2025 1:05:09.5 pm +01:00", "45730.5"]
)
def test_any_text_is_a_finite_number_or_date_or_is_refused(text):
    rng, found = random.Random(text), []
    for _ in range(ROUNDS):
        cell = mutated(text.encode(), rng).decode(errors="replace")
        table = table_of("x", [{"id": 1, "a": cell}])
        for read in (table.numbers, table.dates):
            with suppress(BookrmError):
                found.extend(np.ravel(read("a")))
    assert found
    assert np.isfinite(found).all()


@pytest.mark.parametrize(("group", "mark"), [(",", "."), (".", ","), (" ", ","), ("'", ".")])
def test_a_number_reads_back_however_it_is_grouped(group, mark):
    rng = np.random.default_rng(0)
    numbers = (rng.normal(size=ROUNDS) * 10.0 ** rng.integers(10, size=ROUNDS)).round(2)
    texts = [f"{n:,.2f}".translate(str.maketrans(",.", group + mark)) for n in numbers]
    table = table_of("x", [{"a": text} for text in texts], ExportFormat(decimal=mark))
    np.testing.assert_allclose(table.numbers("a"), numbers)


@pytest.mark.parametrize("form", ["%Y-%m-%dT%H:%M", "%d.%m.%Y %H:%M", "%m/%d/%y %I:%M %p"])
def test_a_date_reads_back_however_it_is_written(form):
    minutes = np.random.default_rng(0).integers(40_000_000, size=ROUNDS)
    moments = [datetime(1970, 1, 1) + timedelta(minutes=int(count)) for count in minutes]
    table = table_of("x", [{"a": moment.strftime(form)} for moment in moments])
    np.testing.assert_allclose(table.dates("a")[0], minutes / 1440, rtol=1e-12)
