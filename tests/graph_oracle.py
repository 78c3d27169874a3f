"""Component-graphs by brute force, from docs/definitions.md."""

import itertools
from dataclasses import dataclass

import numpy as np

from oracle import pieces


@dataclass(frozen=True)
class Node:
    pixels: frozenset
    value: tuple

    @property
    def priority(self):
        return sum(self.value), self.value

    def is_ancestor_of(self, other):
        """Equation 3 of Naegel and Passat."""
        lower = self != other and all(a <= b for a, b in zip(self.value, other.value, strict=True))
        return other.pixels < self.pixels or (other.pixels == self.pixels and lower)


class Graph:
    def __init__(self, image, connectivity, variant):
        self.shape = image.shape
        self.colours = [tuple(colour) for colour in image.reshape(-1, image.shape[-1]).tolist()]
        levels = [sorted(set(channel)) for channel in zip(*self.colours, strict=True)]
        self.root = Node(frozenset(range(len(self.colours))), tuple(map(min, levels)))
        self.nodes = {self.root}
        for value in set(self.colours) if variant == "observed" else itertools.product(*levels):
            for piece in pieces((image >= value).all(axis=-1), connectivity):
                node = Node(frozenset(np.flatnonzero(piece).tolist()), value)
                inside = [self.colours[pixel] for pixel in node.pixels]
                lowest = tuple(map(min, zip(*inside, strict=True)))
                if {"observed": value in inside, "maximal": value == lowest, "full": True}[variant]:
                    self.nodes.add(node)
        self.ancestors = {n: {a for a in self.nodes if a.is_ancestor_of(n)} for n in self.nodes}

    def parent(self, node):
        return max(self.ancestors[node], key=lambda other: other.priority, default=node)

    def edges(self):
        return {
            (above, node)
            for node, ancestors in self.ancestors.items()
            for above in ancestors - set().union(*(self.ancestors[a] for a in ancestors))
        }

    def attribute(self, name, node):
        if name == "area":
            return len(node.pixels)
        inside = np.array([self.colours[pixel] for pixel in node.pixels])
        return np.abs(inside[:, None] - inside).sum(axis=-1).max()

    def filter(self, keep, reconstruction):
        kept = {node for node in self.nodes if keep(node)} | {self.root}
        result = []
        for pixel, colour in enumerate(self.colours):
            if reconstruction == "supremum":
                result.append(np.max([node.value for node in kept if pixel in node.pixels], axis=0))
                continue
            node = next(n for n in self.nodes if n.value == colour and pixel in n.pixels)
            while node not in kept:
                node = self.parent(node)
            result.append(node.value)
        return np.reshape(result, self.shape)
