"""Networks, instances, solutions and replies in vspd's own JSON."""

import math

import pytest

from tests.support.files import NETWORK, SAMPLES, SOLUTION, as_json
from vspd.formats.instance import read_instance, read_solution, write_solution
from vspd.formats.network import read_network, write_network
from vspd.formats.replies import read_replies


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"separation": 5,\n "nodes": [{"id": "A"},]}', "line 2: not valid JSON"),
        ('{"separation": 5,\n // why\n "nodes": []}', "line 2: not valid JSON (column 2): comm"),
        ("{'separation': 5}", "straight double quotes"),
        ('{"separation": 5,\n"nodes": [{"id": "A', "it ends too soon"),
        ('{"separation": 5,\n"separation": 9}', 'line 2: the field "separation" is given twice'),
        ('{"speed": "NaN",\n"separation": NaN}', "line 2: NaN is not a finite number"),
        ('{"nodes": [{"id": "A"}]}', "separation: the file gives none"),
        (as_json(NETWORK).replace('"to": "C"', '"to": "D"'), 'links[1].to: there is no node "D"'),
        (SAMPLES["instance"], "this is an instance"),
        ("[1]", "expected a JSON object"),
        ('{"a":' * 5000, "nested more than 32 levels"),
    ],
    ids=range(11),
)
def test_a_bad_network_is_refused_with_the_place(files, content, message):
    refusal = files.refusal(lambda text: read_network(files.save(text)), content)
    assert message in refusal


def test_flags_replace_the_files_defaults(files):
    network = read_network(files.save(SAMPLES["network"]), separation=0, speed=12)
    assert (network.nodes["A"].separation_ms, network.speed) == (0, 12)


def test_what_is_written_reads_back(files, tmp_path):
    network = read_network(files.save(SAMPLES["geojson"]), separation=5)
    write_network(tmp_path / "network.json.gz", network)
    assert read_network(tmp_path / "network.json.gz").document == network.document
    solution = read_solution(files.save(SAMPLES["solution"]))
    write_solution(tmp_path / "solution.json", solution)
    assert read_solution(tmp_path / "solution.json") == solution


def test_a_solution_may_give_only_its_trips(files):
    trips = [{"trip": 1, "route": [2], "times": ["1970-01-01T00:00:03Z"], "late": False}]
    solution = read_solution(files.save(as_json({"trips": trips})))
    [trip] = solution.trips
    assert (trip.trip, trip.route, trip.times) == ("1", ("2",), [3])
    assert math.isnan(solution.value)


def test_a_bad_instance_or_solution_is_refused_with_the_place(files):
    def refusal(read, content):
        return files.refusal(lambda text: read(files.save(text)), content)

    assert refusal(read_instance, SAMPLES["network"]).startswith("this is a network")
    misspelt = SAMPLES["instance"].replace("earliest", "erliest")
    assert refusal(read_instance, misspelt).startswith('trips[0]: unknown field "erliest"')
    too_late = as_json(SOLUTION).replace("60", "1e300")
    assert refusal(read_solution, too_late).startswith("trips[0].times[1]: ")


def test_replies_come_one_at_a_time_with_their_lines(files):
    replies = read_replies(files.save('{"at":1}\n\n{"at":2}\n{"at":'))
    assert [next(replies), next(replies)] == [(1, {"at": 1}), (3, {"at": 2})]
    assert files.refusal(next, replies).startswith("line 4: not valid JSON")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SAMPLES["trips"], "this looks like CSV or JSON Lines"),
        ('{"at": 0, "vehicle": "d", "trip": "t"}\n' * 2, "this looks like CSV or JSON Lines"),
        (SAMPLES["network"], "this is a network"),
        (SAMPLES["solution"], "this is a solution"),
    ],
    ids=range(4),
)
def test_another_kind_of_file_is_not_taken_for_an_instance(files, content, message):
    refusal = files.refusal(lambda text: read_instance(files.save(text)), content)
    assert refusal == f'{message}; an instance is one JSON object with "network" and "trips"'
