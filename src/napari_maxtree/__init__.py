"""Keep or remove whole structures by size, shape and contrast, without moving an edge.

The names in ``__all__`` are the public interface. Importing them loads neither napari nor Qt.
"""

from ._graph.graph import Graph, component_graph
from ._io.treefile import load, save
from ._parts.parts import Parts, local_width, width_parts
from ._tree.filters import (
    area_closing,
    area_opening,
    attribute_filter,
    diameter_closing,
    diameter_opening,
    inertia_closing,
    inertia_opening,
)
from ._tree.tree import Tree, max_tree, min_tree

__all__ = [
    "Graph",
    "Parts",
    "Tree",
    "area_closing",
    "area_opening",
    "attribute_filter",
    "component_graph",
    "diameter_closing",
    "diameter_opening",
    "inertia_closing",
    "inertia_opening",
    "load",
    "local_width",
    "max_tree",
    "min_tree",
    "save",
    "width_parts",
]
