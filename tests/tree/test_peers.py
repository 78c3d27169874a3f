"""Agreement with other libraries at k = 0, on real images."""

import numpy as np
import pytest
import skimage
import tifffile

import napari_maxtree as mt

BUNDLED = {
    "coins": skimage.data.coins,
    "float cell": lambda: skimage.filters.gaussian(skimage.data.cell()).astype(np.float32),
}
FILES = ["speckles.tif", "galaxy-m51.tif", "nuclei-3d.tif", "ct-angiogram.nii.gz"]


@pytest.fixture(scope="module", params=[*BUNDLED, *FILES])
def image(request, real_file):
    if request.param in BUNDLED:
        return BUNDLED[request.param]()
    path = real_file(request.param)
    if path.suffix == ".tif":
        image = tifffile.imread(path)
        return image.view(image.dtype.name)  # DIPlib refuses an explicit byte order
    return np.ascontiguousarray(pytest.importorskip("nibabel").load(path).dataobj.get_unscaled())


def test_openings_and_closings_equal_diplib(image):
    diplib = pytest.importorskip("diplib")
    opened = diplib.AreaOpening(image, filterSize=100, connectivity=1)
    assert np.array_equal(mt.area_opening(image, 100), opened)
    closed = diplib.AreaClosing(image, filterSize=37, connectivity=image.ndim)
    assert np.array_equal(mt.area_closing(image, 37, image.ndim), closed)


def test_tree_and_rules_equal_higra(image):
    higra = pytest.importorskip("higra")
    steps = np.eye(image.ndim, dtype=int)
    graph = higra.get_nd_regular_implicit_graph(image.shape, np.concatenate([steps, -steps]))
    peer, altitudes = higra.component_tree_max_tree(graph, image)
    area = higra.attribute_area(peer)
    tree = mt.max_tree(image)
    assert np.array_equal(np.sort(tree.attribute("area")), np.sort(area[image.size :]))

    removed = (area < 20) | (area > 5000)
    removed[: image.size], removed[peer.root()] = True, False
    direct = higra.reconstruct_leaf_data(peer, altitudes, removed)
    assert np.array_equal(tree.filter("area", 20, 5000, rule="direct"), direct)

    rises = np.where(removed, 0, altitudes.astype(float) - altitudes[peer.parents()])
    summed = higra.propagate_sequential_and_accumulate(peer, rises, higra.Accumulators.sum)
    subtractive = summed[: image.size].reshape(image.shape) + image.min()
    tolerance = 1e-6 if image.dtype.kind == "f" else 0
    np.testing.assert_allclose(tree.filter("area", 20, 5000), subtractive, tolerance)


@pytest.mark.parametrize("connectivity", [1, 2])
@pytest.mark.parametrize(
    "name", ["area_opening", "area_closing", "diameter_opening", "diameter_closing"]
)
def test_scikit_image_calls_work_unchanged(name, connectivity):
    image = skimage.data.coins()[20:90, 20:120]
    ours, theirs = getattr(mt, name), getattr(skimage.morphology, name)
    assert np.array_equal(ours(image), theirs(image))
    arguments = {name.split("_")[0] + "_threshold": 5, "connectivity": connectivity}
    assert np.array_equal(ours(image, **arguments), theirs(image, **arguments))
