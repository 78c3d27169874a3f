import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage.morphology import ball, disk

import napari_maxtree as mt
import oracle
import strategies
from napari_maxtree._tree.attributes import ATTRIBUTES


@given(strategies.images(), st.booleans(), st.data())
def test_every_attribute_equals_its_definition(image, dark, data):
    spacing, mask = data.draw(strategies.spacings(image)), data.draw(strategies.masks(image))
    valid = image == image if mask is None else mask
    if not valid.any():
        return
    with strategies.tiny_slabs():
        tree = (mt.min_tree if dark else mt.max_tree)(image, spacing=spacing, mask=mask)
    values = oracle.exact(image, dark)
    bases = oracle.exact(tree.level, dark)[tree.parent]
    for name in ATTRIBUTES:
        expected = [
            oracle.attribute(name, pixels & valid, values, base, spacing)
            for pixels, base in zip(oracle.members(tree), bases, strict=True)
        ]
        np.testing.assert_allclose(tree.attribute(name), expected, 1e-9, 1e-12, err_msg=name)


@given(strategies.images())
def test_increasing_attributes_never_exceed_the_parent(image):
    tree = mt.max_tree(image)
    for name, attribute in ATTRIBUTES.items():
        if attribute.increasing:
            assert (tree.attribute(name) <= tree.attribute(name)[tree.parent]).all()


@pytest.mark.parametrize(("shape", "expected"), [(disk(60), 0.159), (ball(25), 0.231)])
def test_noncompactness_of_round_shapes(shape, expected):
    assert mt.max_tree(shape).attribute("noncompactness")[1] == pytest.approx(expected, abs=1e-3)


def test_moments_do_not_depend_on_position():
    image = np.zeros((3, 3_000_000), np.uint8)
    image[:2, :3] = image[:2, -3:] = [[1, 1, 0], [0, 1, 1]]
    inertia = mt.max_tree(image).attribute("inertia")
    assert inertia[1] == inertia[2] == pytest.approx(4 / 6 + 2 + 1, rel=1e-14)


def test_moments_beyond_64_bits():
    length = 7_000_000
    inertia = mt.max_tree(np.zeros(length, np.uint8)).attribute("inertia")
    assert inertia[0] == pytest.approx(length**3 / 12, rel=1e-12)


def test_mass_is_accurate_on_a_high_pedestal():
    image = np.array([0, 2**60, 2**60 + 3, 2**60 + 1, 2**60], np.uint64)
    assert mt.max_tree(image).attribute("mass")[2:].tolist() == [4, 2]


def test_height_is_exact_beyond_floats():
    image = np.array([2**63 + 1, 0, 2**63], np.uint64)
    assert mt.attribute_filter(image, "height", 2**63 + 1).tolist() == [2**63 + 1, 0, 0]


def test_attribute_is_computed_once():
    tree = mt.max_tree(np.arange(5))
    assert tree.attribute("inertia") is tree.attribute("inertia")
