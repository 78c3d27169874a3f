"""The public tree and the functions that make one."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .attributes import measure
from .build import build
from .hierarchy import Hierarchy
from .rules import apply_rule


class Tree:
    """A max-tree or min-tree: one node for each distinct connected piece of a threshold set.

    Make one with `max_tree`, `min_tree` or `load`, then filter it as often as you like.
    Nothing changes a built tree, and several threads may use it at once.
    """

    def __init__(self, hierarchy: Hierarchy, spacing: ArrayLike | None = None) -> None:
        self._hierarchy = hierarchy
        self._spacing = checks.spacing(spacing, hierarchy.node_map.ndim)

    @property
    def parent(self) -> np.ndarray:
        """Each node's parent. Parents come first; the root is node 0 and its own parent."""
        return _read_only(self._hierarchy.parent.view(np.int32))

    @property
    def level(self) -> np.ndarray:
        """Each node's grey value."""
        return _read_only(self._hierarchy.level.view())

    @property
    def node_map(self) -> np.ndarray:
        """Each pixel's smallest node, in the image's shape."""
        return _read_only(self._hierarchy.node_map.view(np.int32))

    def attribute(self, name: str) -> np.ndarray:
        """One value for each node, such as ``"area"``. It is computed once and kept."""
        return measure(self._hierarchy, name, self._spacing)

    def filter(
        self,
        attribute: str | ArrayLike,
        low: float | None = None,
        high: float | None = None,
        *,
        k: float = 0,
        rule: str = "subtractive",
    ) -> np.ndarray:
        """Keep the structures with ``low <= attribute <= high`` and flatten the rest.

        Parameters
        ----------
        attribute : str or array
            An attribute's name, or one value for each node.
        low, high : float, optional
            Inclusive limits. None is no limit.
        k : float
            Contrast in grey levels. A structure needs more than `k` to count, and all detail
            within `k` above a kept structure stays. Without an upper limit on size the
            background itself is kept, and its texture with it.
        rule : {"subtractive", "direct", "min", "max", "absorption"}
            What becomes of structures that stand on a removed one.

        Returns
        -------
        ndarray
            A new image with the shape and dtype of the original.

        References
        ----------
        G. K. Ouzounis and M. H. F. Wilkinson, "Hyperconnected attribute filters based on k-flat
        zones", IEEE TPAMI 33(2), 2011.

        Examples
        --------
        >>> tree = max_tree(np.array([1, 2, 2, 2, 1, 5, 6, 8, 6, 1]))
        >>> tree.filter("area", 3, 8, k=2)
        array([1, 1, 1, 1, 1, 5, 6, 8, 6, 1])
        """
        k = checks.non_negative("k", k)
        meets = self._within(attribute, low, high)
        return self._hierarchy.render(apply_rule(self._hierarchy, meets, k, rule))

    def _node_values(self, attribute: Any) -> np.ndarray:
        if isinstance(attribute, str):
            return self.attribute(attribute)
        values = np.asarray(attribute)
        if values.dtype.kind not in "biuf":
            raise TypeError("The attribute must be a name or an array of real numbers.")
        if values.shape != self._hierarchy.parent.shape:
            raise ValueError(
                f"The attribute has shape {values.shape}, but needs one value for each of the "
                f"tree's {self._hierarchy.parent.size} nodes."
            )
        # numpy would round a limit to a narrow float before comparing.
        return values.astype(np.float64) if values.dtype.char in "ef" else values

    def _within(self, attribute: Any, low: float | None, high: float | None) -> np.ndarray:
        low, high = checks.limits(low, high)
        values = self._node_values(attribute)
        meets = np.ones(values.size, bool) if low is None else values >= low
        if high is not None:
            meets &= values <= high
        return meets

    def __repr__(self) -> str:
        tree = self._hierarchy
        return (
            f"<{'min' if tree.dark else 'max'}-tree of a {tree.node_map.shape} "
            f"{tree.level.dtype} image, {tree.parent.size} nodes>"
        )


def _read_only(view: np.ndarray) -> np.ndarray:
    view.flags.writeable = False
    return view


def max_tree(
    image: ArrayLike,
    connectivity: int = 1,
    *,
    spacing: ArrayLike | None = None,
    mask: ArrayLike | None = None,
) -> Tree:
    """Build the tree of an image's bright structures.

    Parameters
    ----------
    image : array
        Booleans, integers or floats, with any number of axes. All axes are space.
    connectivity : int
        From 1 (4 or 6 neighbours) to the number of axes (8 or 26), as in scikit-image.
    spacing : float or sequence of float, optional
        The pixel's size along each axis. Attributes come in its units.
    mask : array of bool, optional
        The pixels to use. The others, like NaN and infinite ones, count toward no attribute
        and come back unchanged.

    Examples
    --------
    >>> max_tree(np.array([0, 3, 3, 5, 0])).attribute("area")
    array([5., 3., 1.])
    """
    return make_tree(image, connectivity, False, spacing, mask)


def min_tree(
    image: ArrayLike,
    connectivity: int = 1,
    *,
    spacing: ArrayLike | None = None,
    mask: ArrayLike | None = None,
) -> Tree:
    """Build the tree of an image's dark structures: the exact mirror of `max_tree`."""
    return make_tree(image, connectivity, True, spacing, mask)


def make_tree(image: Any, connectivity: int, dark: bool, spacing: Any, mask: Any) -> Tree:
    checks.spacing(spacing, np.ndim(image))  # before the build, not after
    return Tree(build(image, connectivity, dark=dark, mask=mask), spacing)
