"""Networks as CSV."""

import pytest

CLEAN = "from,to,length,two_way\nA,B,1250.5,true\nB,007,600,\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        "Lanes;;;\n\nSource;Target;Length (m);Two-way\nA;B;1.250,5;WAHR\n;;;\nB;007;600;FALSCH",
        "u\tv\tdistance [km]\toneway\nA\tB\t1.2505\t\n007\tB\t0.6\t-1\n",
        "from,to,length,oneway\nA,B,1250.5,B\n007,B,600,T\n",
        "from,to,x1,y1,x2,y2,two_way\nA,B,0,0,1250.5,0,1\nB,007,1250.5,0,1250.5,600,0\n",
        'WKT,from,to,two_way\n"LINESTRING (0 0,1000 0,1000 250.5)",A,B,y\n'
        '"MULTILINESTRING Z ((1000 250.5 9, 400 250.5 9))",B,007,n\n',
    ],
)
def test_the_same_network_in_many_spellings(files, content):
    assert files.lengths(content) == pytest.approx(
        {("A", "B"): 1250.5, ("B", "A"): 1250.5, ("B", "007"): 600}
    )
    assert not files.imported(content).cautions


def test_two_way_for_all(files):
    assert ("007", "B") in files.lengths(CLEAN, direction="two-way")


def test_longitudes_and_latitudes(files):
    content = "from,to,from_lat,from_lon,to_lat,to_lon\nA,B,0,16.3,0,16.31\n"
    assert files.lengths(content) == {("A", "B"): 1113.195}


def test_a_link_with_a_time_gets_no_length_from_bare_positions(files):
    network = files.imported("from,to,min_time (min),x1,y1,x2,y2\nA,B,2,0,0,9,9\n").network
    assert (network.links["A", "B"].length, network.links["A", "B"].min_ms) == (None, 120_000)


def test_a_lane_listed_twice_keeps_its_stricter_rules(files):
    content = "from,to,length,two_way,single_lane\nA,B,5,yes,\nB,A,5,,yes\n"
    assert [link.single_lane for link in files.imported(content).network.links.values()] == [1, 1]


def test_a_shorter_link_takes_only_its_own_direction(files):
    content = "from,to,length,two_way\nA,B,9,yes\nA,B,4,no\n"
    assert files.lengths(content) == {("A", "B"): 4, ("B", "A"): 9}


def test_ignored_columns_and_ids_that_look_alike_are_reported(files):
    columns, ids = files.imported("from,to,length,name\nDepot,1,5,x\n1.0,depot,5,y\n").cautions
    assert columns == 'ignored the columns "name"'
    assert ids.endswith('"1" and "1.0", "Depot" and "depot"')


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("from;to;length\nA;B;1.250\n", 'line 2: length: "1.250" could be 1.250 or 1250'),
        ("from,to,length\nA,B,12,5\n", "line 2: more cells than the header has"),
        ("from,to,length\nA,B,\n", 'line 2: the link from "A" to "B" has no length'),
        ("from,to,length\nA,,5\n", "line 2: to: the cell is empty"),
        ("from,to,length\nA,B,5\nB,C", "line 3: the last line is cut off"),
        ("from,to,length (yd)\nA,B,5\n", 'line 1: unknown column "length (yd)"'),
        ("from,to,length,capacity\nA,B,5,1.5\n", "line 2: capacity: expected a whole number"),
        ("from,to,length,two_way\nA,B,5,maybe\n", 'line 2: two_way: "maybe" is neither'),
        ("from,to,length,two_way,oneway\nA,B,5,1,1\n", "line 2: oneway and two_way contradict"),
        ("from,to,min_time,max_time\nA,B,5,4\n", "line 2: max_time: 4 is below min_time 5"),
        ("from,to,x1,y1\nA,B,0,0\nA,C,5,0\n", 'line 3: the node "A" is at [5.0, 0.0] here'),
        ("A,B,5\n", "line 1: expected JSON, or a CSV header with the columns from and to"),
    ],
)
def test_what_is_unclear_is_refused_by_line_and_cause(files, content, message):
    assert message in files.refusal(files.imported, content)
