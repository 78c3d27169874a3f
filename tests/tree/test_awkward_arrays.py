import dask.array as da
import numpy as np
import psutil
import pytest

import napari_maxtree as mt
import oracle
import strategies

CLEAN = np.random.default_rng(0).integers(0, 100, (13, 17)).astype(np.uint8)
SETTINGS = {"low": 3, "high": 90, "k": 7}


def read_only(image):
    image = image.copy()
    image.flags.writeable = False
    return image


@pytest.mark.parametrize("dark", [False, True])
@pytest.mark.parametrize("byte_order", "<>")
@pytest.mark.parametrize("dtype", strategies.INTEGERS + strategies.FLOATS, ids=str)
def test_every_dtype_gives_the_same_result(dtype, byte_order, dark):
    image = CLEAN.astype(dtype.newbyteorder(byte_order))
    for rule in ("absorption", "max"):
        with strategies.tiny_tiles(60):
            result = mt.attribute_filter(image, "mass", 9, 900, k=7, rule=rule, dark=dark)
        assert result.dtype == image.dtype
        expected = oracle.attribute_filter(CLEAN, "mass", 9, 900, k=7, rule=rule, dark=dark)
        assert np.array_equal(result, expected)


@pytest.mark.parametrize(
    "disguise",
    [
        read_only,
        np.asfortranarray,
        lambda image: np.repeat(image, 3, axis=1)[:, ::3],
        lambda image: image[::-1, ::-1].copy()[::-1, ::-1],
        lambda image: image[None, :, None, :, None],
        lambda image: image.tolist(),
        lambda image: da.from_array(image, chunks=5),
    ],
)
@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_layout_does_not_matter(disguise, dtype):
    image = disguise(CLEAN.astype(dtype))
    result = np.asarray(mt.attribute_filter(image, "area", **SETTINGS))
    assert result.shape == np.shape(image)
    assert np.array_equal(np.squeeze(result), oracle.attribute_filter(CLEAN, "area", **SETTINGS))
    assert np.array_equal(np.asarray(image).squeeze(), CLEAN)


@pytest.mark.parametrize("dark", [False, True])
@pytest.mark.parametrize("dtype", strategies.INTEGERS, ids=str)
def test_full_range_integers_do_not_overflow(dtype, dark):
    lowest, highest = np.iinfo(dtype).min, np.iinfo(dtype).max
    near_ends = [lowest, lowest + 1, lowest + 3, highest // 2, highest - 3, highest - 1, highest]
    for values in (near_ends, near_ends[:3], near_ends[-3:]):
        image = np.random.default_rng(1).choice(np.array(values, dtype), (7, 8))
        for rule in strategies.RULES:
            for k in (0, 2, highest - 1, highest - lowest, 2**70):
                options = {"k": k, "rule": rule, "dark": dark}
                expected = oracle.attribute_filter(image, "area", 2, 30, **options)
                assert np.array_equal(
                    mt.attribute_filter(image, "area", 2, 30, **options), expected
                )


@pytest.mark.parametrize("dtype", strategies.FLOATS, ids=str)
def test_floats_at_their_limits(dtype):
    info = np.finfo(dtype)
    image = np.array([info.min, info.max, info.min, 1, 1 + info.eps, 0, info.tiny, 0], dtype)
    assert np.array_equal(mt.attribute_filter(image, "area"), image)
    assert np.array_equal(mt.area_opening(image, 2), image[[0, 0, 0, 3, 3, 5, 5, 5]])


@pytest.mark.parametrize("dark", [False, True])
def test_bool(dark):
    image = CLEAN > 50
    result = mt.attribute_filter(image, "area", 4, dark=dark)
    expected = oracle.attribute_filter(image, "area", 4, dark=dark)
    assert result.tobytes() == expected.tobytes()
    assert result.dtype == bool


def test_bool_whose_true_bytes_are_255():
    image = np.array([0, 255, 1, 0, 255], np.uint8).view(bool)  # as Pillow gives 1-bit images
    assert mt.area_opening(image, 2).tolist() == [False, True, True, False, False]


@pytest.mark.parametrize("shape", [(1,), (1, 1, 1), (4, 5)])
def test_constant_image(shape):
    image = np.full(shape, -7.5)
    assert len(mt.max_tree(image).parent) == 1
    assert np.array_equal(mt.attribute_filter(image, "noncompactness", 5, k=1), image)


@pytest.mark.parametrize("dark", [False, True])
def test_non_finite_pixels_are_ignored_and_come_back(dark):
    image = CLEAN.astype(np.float32)
    image[6], image[2, 3], image[9, 9] = np.nan, np.inf, -np.inf
    result = mt.attribute_filter(image, "area", **SETTINGS, dark=dark)
    np.testing.assert_array_equal(
        result, oracle.attribute_filter(image, "area", **SETTINGS, dark=dark)
    )
    tree = mt.max_tree(image)
    assert tree.attribute("area")[0] == image.size - 19
    assert not tree.node_map[6].any()


def test_every_pixel_ignored():
    tree = mt.max_tree(np.full((3, 3), np.nan))
    assert tree.attribute("area").tolist() == tree.attribute("diameter").tolist() == [0]
    assert np.isnan(tree.filter("noncompactness", 1)).all()


def test_masked_array_hides_its_pixels():
    result = mt.area_opening(np.ma.masked_equal([0, 5, 9, 5, 0], 9), 2)
    assert result.tolist() == [0, 0, 9, 0, 0]


@pytest.mark.parametrize("dtype", [np.int32, np.float64])
def test_ramp_of_a_million_levels(dtype):
    ramp = np.arange(10**6, dtype=dtype)
    assert len(mt.max_tree(ramp).parent) == ramp.size
    assert np.array_equal(mt.area_opening(ramp, 100), np.minimum(ramp, 10**6 - 100))
    assert np.array_equal(
        mt.area_closing(ramp.reshape(1000, -1), 100).ravel(), np.maximum(ramp, 99)
    )


def test_limit_above_the_size_gives_the_minimum():
    image = CLEAN.astype(int) - 50
    assert (mt.area_opening(image, 10**9) == image.min()).all()
    assert (mt.area_closing(image, 10**9) == image.max()).all()


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"image": np.zeros((0, 4))}, ValueError, "empty"),
        ({"image": np.float64(3)}, ValueError, "at least one axis"),
        ({"image": np.zeros(4, complex)}, TypeError, "Complex"),
        ({"image": ["a", "b"]}, TypeError, "booleans, integers or floats"),
        ({"image": np.broadcast_to(np.uint8(0), (10**5, 10**5))}, MemoryError, "can index"),
        ({"k": -1}, ValueError, "not negative"),
        ({"k": np.nan}, ValueError, "NaN"),
        ({"k": "3"}, TypeError, "k must be a number"),
        ({"low": 9, "high": 2}, ValueError, r"low \(9\) is above high \(2\)"),
        ({"connectivity": 8}, ValueError, "use connectivity 2"),
        ({"connectivity": 0}, ValueError, "from 1 to 2"),
        ({"connectivity": 1.5}, TypeError, "whole number"),
        ({"image": np.zeros((2, 2, 2)), "connectivity": 26}, ValueError, "use connectivity 3"),
        ({"attribute": "aera"}, ValueError, "Did you mean 'area'"),
        ({"rule": "Direct"}, ValueError, "Did you mean 'direct'"),
        ({"spacing": (1, 2, 3)}, ValueError, "3 values"),
        ({"spacing": (1, 0)}, ValueError, "positive"),
        ({"spacing": "wide"}, TypeError, "spacing must be a number"),
        ({"mask": np.ones((2, 2))}, ValueError, r"mask has shape \(2, 2\)"),
    ],
)
def test_refusals_name_the_cause(arguments, error, message):
    with pytest.raises(error, match=message):
        mt.attribute_filter(**{"image": CLEAN, "attribute": "area", **arguments})


def test_lazy_image_is_refused_before_it_loads():
    with pytest.raises(MemoryError, match="can index"):
        mt.min_tree(da.zeros((10**6, 10**6)))


def test_image_beyond_memory_is_refused(monkeypatch):
    memory = psutil.virtual_memory()._replace(available=10**9)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: memory)
    with pytest.raises(MemoryError, match=r"1\.0 GB is free"):
        mt.max_tree(np.broadcast_to(np.uint8(0), (20_000, 20_000)))


def test_node_array_of_the_wrong_length():
    with pytest.raises(ValueError, match="one value for each"):
        mt.max_tree(CLEAN).filter([1, 2, 3], 2)
