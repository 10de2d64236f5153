import numpy as np
import pytest

from bookrm import ExportFormat, FileError
from bookrm.problems.routing.maps import read_map

MATRIX = [[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]]


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "map.vrp").write_text(text)
        return read_map(tmp_path / "map.vrp", "depot", ExportFormat())

    return read


def of_points(*nodes, kind="EUC_2D", depot="1"):
    head = f"COMMENT : by GEOFF\nDIMENSION : {len(nodes)}\nEDGE_WEIGHT_TYPE : {kind}"
    return "\n".join([head, "NODE_COORD_SECTION", *nodes, "DEPOT_SECTION", depot, "-1", "EOF"])


def of_weights(form, weights, count=4):
    head = f"DIMENSION: {count}\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {form}"
    return f"{head}\nEDGE_WEIGHT_SECTION\n{weights}\n"


def test_nodes_keep_their_numbers_in_any_order_and_with_gaps(read):
    area = read(of_points("10 9 0", "0 1 0", "7 0 0", "2 4 0", depot="7"))
    assert area.names == ("0", "2", "10")
    assert area.distances[0].tolist() == area.coordinates[:, 0].tolist() == [0, 1, 4, 9]


@pytest.mark.parametrize("kind", ["EUC_2D", "CEIL_2D", "ATT", "GEO"])
def test_two_nodes_in_one_place_are_no_distance_apart(read, kind):
    assert (
        read(of_points("1 8.3 1.6", "2 11.9 37.7", "3 11.9 37.7", kind=kind)).distances[1, 2] == 0
    )


@pytest.mark.parametrize(
    ("kind", "far", "distance"),
    [
        ("EUC_2D", "1 1", 2**0.5),
        ("CEIL_2D", "1 1", 2),
        ("FLOOR_2D", "1 1", 1),
        ("EXACT_2D", "1 1", 1414),
        ("EUC_3D", "2 3 6", 7),
        ("MAN_2D", "3 -4", 7),
        ("MAN_3D", "2 3 6", 11),
        ("MAX_2D", "3 -4", 4),
        ("MAX_3D", "2 3 6", 6),
        ("ATT", "30 40", 16),
        # A degree and 30 minutes, of 111.3 km each, rounded up.
        ("GEO", "-1.30 0", 167),
    ],
)
def test_each_weight_type_has_its_own_distance(read, kind, far, distance):
    origin = " 0" * len(far.split())
    area = read(of_points(f"1{origin}", f"2 {far}", kind=kind))
    np.testing.assert_allclose(area.distances, [[0, distance], [distance, 0]])


@pytest.mark.parametrize(
    ("form", "weights"),
    [
        ("FULL_MATRIX", "9999 1 2 3 1 -1 4 5 2 4 0 6 3 5 6 0"),
        ("UPPER_ROW", "1 2 3 4 5 6"),
        ("LOWER_COL", "1 2 3 4 5 6"),
        ("LOWER_ROW", "1 2 4 3 5 6"),
        ("UPPER_COL", "1 2 4 3 5 6"),
        ("UPPER_DIAG_ROW", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_COL", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_ROW", "0 1 0 2 4 0 3 5 6 0"),
        ("UPPER_DIAG_COL", "0 1 0 2 4 0 3 5 6 0"),
    ],
)
def test_every_matrix_format_is_read_however_it_is_wrapped(read, form, weights):
    for wrapped in (weights, weights.replace(" ", "\n"), weights.replace(" 3 ", "\n3\t")):
        assert read(of_weights(form, wrapped)).distances.tolist() == MATRIX


def test_a_full_matrix_keeps_its_directions_when_the_depot_moves_to_the_front(read):
    area = read(of_weights("FULL_MATRIX", "0 1 2 0", 2) + "DEPOT_SECTION\n2\n-1")
    assert (area.names, area.distances.tolist()) == (("1",), [[0, 2], [1, 0]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (of_points("1 0 0", "2 1 1", kind="XRAY1"), "line 3: EDGE_WEIGHT_TYPE 'XRAY1' is not supp"),
        (of_points("1 0 0", "1 1 1"), "line 6: node 1 is listed twice"),
        (of_points("1 0 0", "2 1"), "line 6: expected a node's number and 2 coordinates"),
        (of_points("1 0 0", "2 1 nan"), "line 6: the coordinates of node 2 must be finite"),
        (of_points("1 0 0", "2 1 1,5"), "line 6: '1,5' is not a number"),
        (of_points("1 0 0", "2 1 1e300"), "from node 1 to node 2 cannot be inf"),
        (of_points("1 0 0", "2 1 1\n3 2 2"), "declares 2 places, but lists 3"),
        (of_points("1 0 0", "3 1 1", depot="2"), "the depot is node 2, and there is no such"),
        (of_points("1 0 0", "2 1 1", depot="1 2"), "there are 2 depots"),
        ("DIMENSION: 3\n" + of_points("1 0 0", "2 1 1"), "line 3: DIMENSION is given twice"),
        (of_weights("UPPER_ROW", "1 2 3"), "3 edge weights, but UPPER_ROW for 4 places needs 6"),
        (of_weights("UPPER_ROW", "-1", 2), "from node 1 to node 2 cannot be -1"),
        (of_weights("FUNCTION", "1"), "EDGE_WEIGHT_FORMAT 'FUNCTION' is not supported"),
        (of_weights("FULL_MATRIX", "0", 10**9), "a depot and 1 to 2,000 more"),
        ("NAME : x", "has no DIMENSION"),
    ],
)
def test_a_wrong_file_is_refused_with_its_cause(read, text, message):
    with pytest.raises(FileError, match=message):
        read(text)
