import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_maxtree as mt
import oracle
import strategies


@given(strategies.images(), st.booleans())
def test_size_spectrum_is_the_sum_lost_between_openings(image, dark):
    edges = [1, 2, 3, 7, 20]
    sums = [oracle.attribute_filter(image, "area", low, dark=dark).sum(dtype=int) for low in edges]
    tree = (mt.min_tree if dark else mt.max_tree)(image)
    assert np.array_equal(tree.spectrum("area", edges), np.abs(np.diff(sums)))


@given(strategies.images((2, 3)), st.data())
def test_size_shape_spectrum_equals_its_definition(image, data):
    spacing = data.draw(strategies.spacings(image))
    names, edges = ("area", "elongation"), ([0.1, 1.1, 3.1, np.inf], [0.9, 1.31, 2.01, 4.01])
    expected = np.zeros((3, 3))
    for node in oracle.components(oracle.exact(image), 1, image == image):
        area, shape = (oracle.attribute(name, node.pixels, None, 0, spacing) for name in names)
        in_bin = [
            np.diff(np.array(e) > value) for e, value in zip(edges, (area, shape), strict=True)
        ]
        expected += np.outer(*in_bin) * area * (node.level - node.base)
    np.testing.assert_allclose(mt.max_tree(image, spacing=spacing).spectrum(names, edges), expected)


@pytest.mark.parametrize(
    ("attribute", "edges", "message"),
    [
        ("area", [1, 5, 5], "must rise, but 5 is followed by 5"),
        ("area", [1, np.nan], "must rise"),
        ("area", [1], "at least two"),
        ("area", 10, "must list"),
        ("area", ([1, 2], [1, 2]), "as many attributes"),
        (("area", "mass"), [1, 2], "edges for each attribute"),
    ],
)
def test_bad_edges(attribute, edges, message):
    with pytest.raises(ValueError, match=message):
        mt.max_tree(np.eye(3)).spectrum(attribute, edges)


@pytest.mark.parametrize("kind", ["outermost", "split"])
@given(strategies.images(), st.integers(0, 3), st.data())
def test_objects_equal_their_definition(kind, image, k, data):
    name = data.draw(st.sampled_from(["area", "noncompactness"]))
    valid = np.random.default_rng(0).random(image.shape) < 0.9
    with strategies.tiny_tiles():
        tree = mt.max_tree(image, mask=valid)
    low, high = data.draw(strategies.limits(tree.attribute(name)))

    def passes(node):
        has_contrast = node.peak - node.base >= k + (node.parent is not None)
        return has_contrast and oracle.within(
            oracle.attribute(name, node.pixels, None, 0), low, high
        )

    found = oracle.objects(oracle.components(oracle.exact(image), 1, valid), passes, kind)
    expected = np.zeros(image.shape, int)
    for label, pixels in enumerate(sorted(found, key=np.argmax), 1):
        expected[pixels] = label
    assert np.array_equal(tree.label(name, low, high, k=k, objects=kind), expected)
