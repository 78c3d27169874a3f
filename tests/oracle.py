"""Slow, literal readings of docs/definitions.md. They share no code with the package."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage


def pieces(binary, connectivity):
    structure = ndimage.generate_binary_structure(binary.ndim, connectivity)
    labels, count = ndimage.label(binary, structure)
    return [labels == label for label in range(1, count + 1)]


def exact(image, dark=False):
    """Python numbers, which neither overflow nor round when mirrored."""
    values = (image.astype(int) if image.dtype == bool else image).astype(object)
    return -values if dark else values


@dataclass(eq=False)
class Node:
    pixels: np.ndarray
    level: float
    peak: float
    parent: "Node | None" = None
    children: list = field(default_factory=list)

    @property
    def base(self):
        return (self.parent or self).level

    def descendants(self):
        for child in self.children:
            yield child
            yield from child.descendants()


def components(values, connectivity, valid):
    """One node for each distinct component of each threshold set, parents first."""
    levels = sorted(set(values[valid]))
    nodes = [Node(valid, levels[0], levels[-1])]
    for level in levels[1:]:
        for pixels in pieces(valid & (np.where(valid, values, level) >= level), connectivity):
            if min(values[pixels]) == level:
                parent = next(node for node in reversed(nodes) if node.pixels[pixels].all())
                nodes.append(Node(pixels, level, max(values[pixels]), parent))
                parent.children.append(nodes[-1])
    return nodes


def attribute(name, pixels, values, base, spacing=None):
    ndim = pixels.ndim
    spacing = np.ones(ndim) if spacing is None else np.asarray(spacing, float)
    indices = np.argwhere(pixels)
    area = len(indices) * spacing.prod()
    if name == "area":
        return area
    if name == "height":
        return max(values[pixels]) - base
    if name == "mass":
        return sum(value - base for value in values[pixels]) * spacing.prod()
    sides = (np.ptp(indices, axis=0) + 1) * spacing
    centred = (indices - indices.mean(axis=0)) * spacing
    covariance = centred.T @ centred / len(indices) + np.diag(spacing**2 / 12)
    eigenvalues = np.linalg.eigvalsh(covariance)[::-1]
    return {
        "diameter": lambda: sides.max(),
        "box_diagonal": lambda: math.hypot(*sides),
        "inertia": lambda: area * eigenvalues.sum(),
        "noncompactness": lambda: area * eigenvalues.sum() / area ** (1 + 2 / ndim),
    }[name]()


def within(value, low, high):
    return (low is None or value >= low) and (high is None or value <= high)


def threshold_by_threshold(image, name, low, high, k, connectivity=1):
    """Equations 31 to 33 of Ouzounis and Wilkinson, for integer images. No tree is involved."""
    values = exact(image)
    lowest, highest = values.min(), values.max()
    passing = {}
    for level in range(lowest, highest + 1):
        passing[level] = np.zeros(image.shape, bool)
        for pixels in pieces(values >= level, connectivity):
            outside = ndimage.binary_dilation(
                pixels, ndimage.generate_binary_structure(image.ndim, connectivity)
            )
            base = max(values[outside & ~pixels], default=lowest)
            if max(values[pixels]) >= level + k:
                passing[level][pixels] = within(attribute(name, pixels, values, base), low, high)
    result = np.full(image.shape, lowest, object)
    for level in range(lowest + 1, highest + 1):
        in_reach = [passing[lower] for lower in range(max(level - k, lowest), level + 1)]
        result += ((values >= level) & np.any(in_reach, axis=0)).astype(int)
    return result.astype(image.dtype)


def apply_rule(nodes, meets, k, rule):
    """The new level of each node."""
    root = nodes[0]
    root_has_contrast = root.peak - root.level >= k
    reach = {root: k if root_has_contrast and meets(root) else 0}
    absorber = {root: root if root_has_contrast and not meets(root) else None}
    kept, out = {}, {root: root.level}
    for node in nodes[1:]:
        parent, step = node.parent, node.level - node.base
        has_contrast = node.peak - parent.level > k
        passes = has_contrast and meets(node)
        kept[node] = step if passes else min(step, reach[parent])
        reach[node] = k if passes else reach[parent] - kept[node]
        if rule == "absorption":
            under = absorber[node] = absorber[parent]
            if has_contrast and not passes:
                absorber[node], kept[node], reach[node] = node, 0, 0
            elif passes and under and node.level - under.level <= k:
                kept[node], reach[node] = 0, 0
            elif passes and under:
                absorber[node], kept[node] = None, node.level - under.level

    for node in nodes[1:]:
        parent = node.parent
        if rule in ("subtractive", "absorption"):
            out[node] = out[parent] + kept[node]
        elif rule == "min":
            out[node] = parent.level + kept[node] if out[parent] == parent.level else out[parent]
        elif rule == "max" and any(kept[above] > 0 for above in node.descendants()):
            out[node] = node.level
        else:
            out[node] = parent.level + kept[node] if kept[node] > 0 else out[parent]
    return out


def attribute_filter(
    image, name, low=None, high=None, *, k=0, rule="subtractive", dark=False, connectivity=1,
    spacing=None, mask=None,
):  # fmt: skip
    valid = np.isfinite(image) if mask is None else np.isfinite(image) & mask
    result = image.copy()
    if not valid.any():
        return result
    values = exact(image, dark)
    nodes = components(values, connectivity, valid)

    def meets(node):
        return within(attribute(name, node.pixels, values, node.base, spacing), low, high)

    out = apply_rule(nodes, meets, k if image.dtype.kind == "f" else math.floor(k), rule)
    for node in nodes:
        result[node.pixels] = -out[node] if dark else out[node]
    return result


def members(tree):
    """The pixels of each node of a built tree, read from its public arrays."""
    pixels = [tree.node_map == node for node in range(len(tree.parent))]
    for node in range(len(pixels) - 1, 0, -1):
        pixels[tree.parent[node]] |= pixels[node]
    return pixels
