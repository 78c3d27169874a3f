"""Join trees that were built apart.

Only nodes that touch a seam, and their ancestors, can change. These trunk nodes are the vertices
of a small graph whose edges are their parent links and the pixel pairs across the seams; the
max-tree of that graph is the trunk of the whole tree.
"""

from dataclasses import dataclass

import numpy as np

from .jit import kernel
from .ranks import first_of_each_value, sort_values


@dataclass
class Trunk:
    parent: np.ndarray
    level: np.ndarray
    count: np.ndarray
    node_of_vertex: np.ndarray


def join_trunks(
    level: np.ndarray, own_count: np.ndarray, ends: tuple[np.ndarray, np.ndarray], dark: bool
) -> Trunk:
    """The max-tree of a connected graph whose edge i joins vertices ends[0][i] and ends[1][i]."""
    order, ordered = sort_values(level, dark)
    parent, count, first_vertex, node_of_vertex = _graph_tree(
        order, first_of_each_value(ordered), own_count, *ends
    )
    return Trunk(parent, ordered.take(first_vertex), count, node_of_vertex)


@kernel
def _graph_tree(
    order: np.ndarray, rises: np.ndarray, own_count: np.ndarray, left: np.ndarray, right: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Union-find from the highest vertex down. Vertices go by their place in `order`."""
    vertices = order.size
    place = np.empty(vertices, np.uint32)
    for i in range(vertices):
        place[order[i]] = i

    # Each edge is listed under its lower end; edge number 0 ends a list.
    first_edge = np.zeros(vertices, np.uint32)
    edges = np.empty((left.size + 1, 2), np.uint32)
    for i in range(left.size):
        a, b = place[left[i]], place[right[i]]
        lower = min(a, b)
        edges[i + 1, 0], edges[i + 1, 1] = max(a, b), first_edge[lower]
        first_edge[lower] = i + 1

    below = np.zeros(vertices, np.uint32)
    leader = np.empty(vertices, np.uint32)
    for i in range(vertices - 1, -1, -1):
        vertex = np.uint32(i)
        leader[vertex] = vertex
        edge = first_edge[vertex]
        while edge:
            other = edges[edge, 0]
            while leader[other] != other:
                further = leader[other]
                leader[other] = vertex  # the whole set is about to join this vertex
                other = further
            if other != vertex:
                below[other] = leader[other] = vertex
            edge = edges[edge, 1]

    # A vertex at the level of the one below it is part of the same node.
    node_of_place, parent, first_vertex = leader, first_edge, np.empty(vertices, np.uint32)
    count = np.zeros(vertices, np.uint32)
    nodes = level_start = 0
    for i in range(vertices):
        if rises[i]:
            level_start = i
        if i == 0 or below[i] < level_start:
            parent[nodes] = node_of_place[below[i]]
            first_vertex[nodes] = i
            node_of_place[i] = nodes
            nodes += 1
        else:
            node_of_place[i] = node_of_place[below[i]]
        count[node_of_place[i]] += own_count[order[i]]
    for node in range(nodes - 1, 0, -1):
        count[parent[node]] += count[node]
    for i in range(vertices):
        place[i] = node_of_place[place[i]]
    return parent[:nodes], count[:nodes], first_vertex[:nodes], place
