import networkx as nx
import pytest

from vspd.demo.city import LANDMARKS, generate_city


def test_a_seed_gives_one_city():
    first, again, other = (generate_city(seed).fingerprint() for seed in (3, 3, 4))
    assert first == again != other


@pytest.mark.parametrize("seed", range(20))
def test_a_city_is_connected_uneven_and_narrow_in_places(seed):
    city = generate_city(seed)
    lanes = nx.DiGraph(list(city.links))
    assert set(lanes) == set(city.nodes) >= set(LANDMARKS)
    assert nx.is_strongly_connected(lanes)
    assert len({node.position for node in city.nodes.values()} - {None}) == len(city.nodes)
    lengths = [link.length for link in city.links.values()]
    assert max(lengths) > 2 * min(lengths) > 0
    assert any(link.single_lane for link in city.links.values())
    assert any(link.capacity for link in city.links.values())
