import pytest

from mfcast.design.lagged.trees import calendar_branching, lag_tree, pruned
from mfcast.panel.periods import Frequency


def nodes_per_level(tree):
    level, counts = [tree], []
    while level:
        counts.insert(0, len(level))
        level = [child for node in level if isinstance(node, tuple) for child in node]
    return counts


@pytest.mark.parametrize(
    ("frequency", "levels"),
    [
        ("daily", [60, 12, 3, 1]),
        ("daily", [40, 8, 2, 1]),
        ("daily", [20, 4, 1]),
        ("weekly", [12, 3, 1]),
        ("monthly", [12, 4, 1]),
        ("monthly", [3, 1]),
        ("quarterly", [4, 1]),
        ("quarterly", [1]),
        ("annual", [3, 1]),
    ],
)
def test_the_papers_trees_follow_from_frequency_and_lags(frequency, levels):
    assert nodes_per_level(lag_tree(levels[0], calendar_branching(Frequency(frequency)))) == levels


def test_the_last_branch_may_be_short():
    assert lag_tree(8, ((3,),)) == ((0, 1, 2), (3, 4, 5), (6, 7))
    assert lag_tree(7, ((3,),)) == ((0, 1, 2), (3, 4, 5), 6)


def test_a_level_may_list_uneven_sizes():
    assert lag_tree(9, ((1, 2, 3),)) == (0, (1, 2), (3, 4, 5), (6, 7, 8))


def test_pruning_leaves_no_empty_node_and_no_only_child():
    assert pruned(((0, 1), (2, 3), (4, 5)), [0, 4, 5]) == (0, (4, 5))
