import numpy as np
import pytest
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from trafftrack_ros.traffic.groups import linked_groups


@pytest.mark.parametrize("links", [0, 40, 150, 600])
def test_groups_are_the_connected_components_in_the_order_of_their_first_items(links):
    one, other = np.random.default_rng(links).integers(0, 200, (2, links))
    _, expected = connected_components(coo_matrix((np.ones(links), (one, other)), (200, 200)), directed=False)
    assert linked_groups(200, one, other).tolist() == expected.tolist()


def test_a_long_shuffled_chain_is_one_group():
    chain = np.random.default_rng(0).permutation(5000)
    assert not linked_groups(5000, chain[1:], chain[:-1]).any()
