import numpy as np
import pytest
import skimage
from hypothesis import given
from hypothesis import strategies as st

import napari_maxtree as mt
import oracle
import strategies

METHODS = ["tree", "union-find", "priority-queue"]
FILTERS = ["area_opening", "area_closing", "inertia_opening", "inertia_closing"]


@pytest.mark.parametrize("name", FILTERS)
@given(strategies.images(), st.data())
def test_methods_equal_the_definition_and_agree_on_ties(name, image, data):
    attribute, dark = name.split("_")[0], name.endswith("closing")
    connectivity = data.draw(strategies.connectivities(image))
    values = (mt.min_tree if dark else mt.max_tree)(image, connectivity).attribute(attribute)
    tie = data.draw(st.sampled_from(values.tolist()))
    expected = oracle.attribute_filter(
        image, attribute, tie + 1e-6, dark=dark, connectivity=connectivity
    )
    on_the_tie = getattr(mt, name)(image, tie, connectivity)
    for method in METHODS:
        assert np.array_equal(
            getattr(mt, name)(image, tie + 1e-6, connectivity, method=method), expected
        )
        assert np.array_equal(
            getattr(mt, name)(image, tie, connectivity, method=method), on_the_tie
        )


@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.parametrize("name", FILTERS)
def test_methods_agree_on_a_real_image_with_holes(name, method):
    image = skimage.filters.gaussian(skimage.data.coins()).astype(">f4")
    image[100], image[5, 5] = np.nan, np.inf
    result = getattr(mt, name)(image, 300, method=method)
    assert result.dtype == image.dtype
    np.testing.assert_array_equal(result, getattr(mt, name)(image, 300))


def test_unknown_method():
    with pytest.raises(ValueError, match="Did you mean 'union-find'"):
        mt.area_opening(np.eye(3), method="union_find")
