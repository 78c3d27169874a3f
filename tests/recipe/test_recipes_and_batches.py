import csv
import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr

import napari_maxtree as mt
from napari_maxtree._cli import main
from napari_maxtree._io.images import read_image

IMAGE = np.random.default_rng(0).integers(0, 200, (30, 40)).astype(np.uint8)
RECIPE = {"version": 1, "filter": "attribute", "axes": "YX", "low": 3, "high": 40}
EXPECTED = mt.attribute_filter(IMAGE, "area", 3, 40)


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("recipe.json").write_text(json.dumps(RECIPE))


def put(name, image=IMAGE, **options):
    Path(name).parent.mkdir(exist_ok=True)
    tifffile.imwrite(name, image, **options)
    return name


def rows(name):
    with Path(name).open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def batch(*arguments):
    return main(["batch", "recipe.json", *arguments])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_recipe_saved_by_notepad(encoding):
    Path("r.json").write_bytes(json.dumps(RECIPE, indent=1).replace("\n", "\r\n").encode(encoding))
    assert np.array_equal(mt.apply_recipe("r.json", IMAGE), EXPECTED)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"atribute": "area"}', "Unknown key 'atribute'. Did you mean 'attribute'"),
        ('{"fliter": "width", "tolerance": 2}', "Did you mean 'filter'"),
        ('{"low": "5"}', "low must be a number"),
        ('{"low": 1, "low": 2}', "twice"),
        ('{"version": 7}', "Upgrade"),
        ('{\n"low": 0,5}', "line 2"),
        ("[]", "JSON object"),
    ],
)
def test_faulty_recipe_is_explained(text, message):
    Path("r.json").write_text(text)
    with pytest.raises(ValueError, match=f"r.json.*{message}"):
        mt.apply_recipe("r.json", IMAGE)


@pytest.mark.parametrize("kind", ["attribute", "colour", "width"])
def test_version_1_recipes_still_run(kind):
    path = Path(__file__).with_name("fixtures") / f"{kind}-version-1.json"
    colours = np.dstack([IMAGE, IMAGE[::-1], IMAGE[:, ::-1]])
    expected = {
        "attribute": lambda: mt.attribute_filter(
            IMAGE, {"area": (3, 40), "elongation": (None, 2)}, k=5, dark=True
        ),
        "colour": lambda: mt.component_graph(colours, levels=9).filter("contrast", 30),
        "width": lambda: mt.width_parts(IMAGE > 30, scale="log").filter(
            "area", 9, tolerance=0.5, slivers=3
        ),
    }[kind]()
    assert np.array_equal(mt.apply_recipe(path, colours if kind == "colour" else IMAGE), expected)


def test_bad_file_is_reported_and_the_rest_go_on(capsys):
    put("in/=a.tif"), put("in/b.TIF", IMAGE[::-1])
    Path("in/bad.tif").write_text("no")
    Path("in/notes.txt").write_text("no")
    assert batch("in", "--out", "out", "--labels", "--objects", "--spectra") == 1
    printed = capsys.readouterr()
    assert "bad.tif" in printed.err
    assert printed.out == "2 done, 0 already done, 1 failed.\n"
    assert np.array_equal(tifffile.imread("out/=a.tif"), EXPECTED)
    labels = tifffile.imread("out/labels/b.tif")
    assert np.array_equal(labels, mt.max_tree(IMAGE[::-1]).label("area", 3, 40))
    names = [row["file"] for row in rows("out/objects.csv")]
    assert names == ["'=a.tif"] * labels.max() + ["b.TIF"] * labels.max()

    tables = [Path(f"out/{name}.csv").read_bytes() for name in ("objects", "spectra")]
    assert batch("in/*a.tif", "in/b.TIF", "--out", "out", "--labels", "--objects", "--spectra") == 0
    assert "0 done, 2 already done" in capsys.readouterr().out
    assert tables == [Path(f"out/{name}.csv").read_bytes() for name in ("objects", "spectra")]


def test_changed_input_or_recipe_is_done_again():
    batch(put("a.tif", IMAGE[::-1]), "--out", "out")
    batch(put("a.tif", IMAGE, compression="zlib"), "--out", "out")
    assert np.array_equal(tifffile.imread("out/a.tif"), EXPECTED)
    Path("recipe.json").write_text('{"low": 9}')
    batch("a.tif", "--out", "out")
    assert np.array_equal(tifffile.imread("out/a.tif"), mt.area_opening(IMAGE, 9))


def test_same_names_do_not_collide_even_across_runs():
    batch(put("two/a.tif", IMAGE[::-1]), "--out", "out")
    assert batch(put("one/a.tif"), "two/a.tif", "--out", "out") == 0
    assert np.array_equal(tifffile.imread("out/a.tif"), EXPECTED[::-1])
    assert np.array_equal(tifffile.imread("out/one_a.tif"), EXPECTED)


def test_results_beside_their_inputs_overwrite_nothing():
    put("in/a.tif"), put("in/in_a.tif", IMAGE[::-1])
    before = {path: path.read_bytes() for path in Path("in").iterdir()}
    for _ in range(2):
        assert batch("in", "--out", "in") == 0
    assert all(path.read_bytes() == content for path, content in before.items())
    assert len(list(Path("in").glob("*.tif"))) == 4


def test_time_in_a_file_is_never_filtered_as_space():
    Path("recipe.json").write_text(json.dumps(RECIPE | {"axes": "ZYX"}))
    batch(
        put("a.tif", np.stack([IMAGE] * 5), imagej=True, metadata={"axes": "TYX"}), "--out", "out"
    )
    assert np.array_equal(tifffile.imread("out/a.tif"), [EXPECTED] * 5)


def test_rerun_after_a_kill(capsys):
    image = np.tile(IMAGE, (6, 6))
    for number in range(40):
        put(f"in/{number}.tif", image)
    process = subprocess.Popen(
        [
            sys.executable,
            "-m",
            "napari_maxtree",
            "batch",
            "recipe.json",
            "in",
            "--out",
            "out",
            "--objects",
        ]
    )
    while len(list(Path("out").glob("*.tif"))) < 4 and process.poll() is None:
        time.sleep(0.01)
    process.kill()
    process.wait()
    expected = mt.attribute_filter(image, "area", 3, 40)
    assert all(
        np.array_equal(tifffile.imread(path), expected) for path in Path("out").glob("*.tif")
    )
    assert batch("in", "--out", "out", "--objects") == 0
    done, skipped = (int(part.split()[0]) for part in capsys.readouterr().out.split(", ")[:2])
    assert done + skipped == 40
    assert min(done, skipped) > 0
    assert not list(Path("out").rglob("*.partial"))


def test_users_files_in_the_folder_are_never_replaced(capsys):
    assert batch(put("z.tif"), "--out", "out") == 0
    for name in ("z.png", "objects.csv"):
        Path("out", name).write_text("mine")
    assert batch("z.tif", "--out", "out", "--format", "png") == 0
    assert batch("z.tif", "--out", "out", "--objects") == 1
    assert "objects.csv is not from a batch" in capsys.readouterr().err
    assert [Path("out", name).read_text() for name in ("z.png", "objects.csv")] == ["mine"] * 2
    assert len(list(Path("out").glob("*.png"))) == 2


def test_table_keeps_the_rows_of_earlier_runs_or_says_so(capsys):
    batch(put("a.tif"), "--out", "out", "--objects", "--labels")
    batch("a.tif", "--out", "out", "--spectra")
    batch(put("b.tif"), put("empty.tif", IMAGE * 0), "--out", "out", "--objects")
    assert {row["file"] for row in rows("out/objects.csv")} == {"a.tif", "b.tif"}
    assert rows("out/objects.csv")[0]["label"] == "1"
    assert "leaves out" not in capsys.readouterr().err
    Path("recipe.json").write_text('{"low": 4, "high": 40}')
    batch("b.tif", "--out", "out", "--objects")
    assert "objects.csv leaves out 2" in capsys.readouterr().err


@pytest.mark.parametrize("how", ["move all", "copy all", "move inputs"])
def test_moved_experiment_is_not_counted_twice(how):
    Path("old").mkdir()
    batch(put("old/raw/a.tif"), "--out", "old/out", "--objects")
    before, out = rows("old/out/objects.csv"), "new/out"
    if how == "move inputs":
        Path("new").mkdir()
        Path("old/raw").rename("new/raw")
        out = "old/out"
    else:
        (shutil.move if how == "move all" else shutil.copytree)("old", "new")
    assert batch("new/raw", "--out", out, "--objects") == 0
    assert rows(f"{out}/objects.csv") == before != []
    assert [path.name for path in Path(out).glob("*.tif")] == ["a.tif"]


def test_physical_sizes_mean_the_same_in_every_files_unit(capsys):
    for unit, step in (("um", 0.5), ("nm", 500)):
        put(f"in/{unit}.tif", imagej=True, resolution=(1 / step,) * 2, metadata={"unit": unit})
    recipe = {"low": 0.75, "high": 10, "physical": True}
    Path("recipe.json").write_text(json.dumps(recipe))
    batch("in", "--out", "out")
    assert "units differ (nm, µm)" in capsys.readouterr().err
    Path("recipe.json").write_text(json.dumps(recipe | {"size_unit": "micron"}))
    batch("in", "--out", "out")
    assert not capsys.readouterr().err
    for name in ("um", "nm"):
        assert np.array_equal(tifffile.imread(f"out/{name}.tif"), EXPECTED)
    with pytest.raises(ValueError, match="give the pixel's spacing"):
        mt.apply_recipe("recipe.json", IMAGE)


def test_recipe_for_a_time_lapse_leaves_a_stack_its_z_step():
    Path("recipe.json").write_text(json.dumps(RECIPE | {"axes": "TYX"}))
    metadata = {"axes": "ZYX", "spacing": 2, "unit": "um"}
    batch(put("a.tif", np.stack([IMAGE] * 5), imagej=True, metadata=metadata), "--out", "out")
    result = read_image("out/a.tif")
    assert np.array_equal(result.data, [EXPECTED] * 5)
    assert (result.axes, result.spacing[0]) == ("ZYX", 2)


def test_2d_recipe_on_a_stack_is_pointed_out(capsys):
    batch(
        put("a.tif", np.stack([IMAGE] * 5), imagej=True, metadata={"axes": "ZYX"}), "--out", "out"
    )
    assert "made on axes YX" in capsys.readouterr().err


def test_rows_of_an_input_that_is_gone_are_pointed_out(capsys):
    batch(put("a.tif"), "--out", "out", "--objects")
    Path("a.tif").rename("control.tif")
    batch("control.tif", "--out", "out", "--objects")
    assert "inputs that are gone" in capsys.readouterr().err


def test_plates_images_are_named_by_their_wells():
    for well in ("A/1", "B/1"):
        zarr.create_array(f"plate.zarr/{well}/0", data=IMAGE)
    assert batch("plate.zarr/*/*/0", "--out", "out") == 0
    names = sorted(path.name for path in Path("out").glob("*.tif"))
    assert names == ["plate_A_1_0.tif", "plate_B_1_0.tif"]
