"""`zoom --method onnx`, with small models whose right answer is known."""

import hashlib
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scenes import colour, grey, load, noise, save, to_bytes
from scipy import ndimage

from imgrestore import InputError, UsageError, read_frames, zoom

onnx = pytest.importorskip("onnx")
pytestmark = pytest.mark.usefixtures("in_empty_folder")
METHOD = "onnx:file=model.onnx"


def make_model(path="model.onnx", *, scale=2, channels=3, size=("rows", "columns"), dtype=np.float32, blur=1, gain=1):
    """Takes the mean over `blur` pixels each way, times `gain`, and repeats each pixel `scale` times."""
    helper, kind = onnx.helper, onnx.helper.np_dtype_to_tensor_dtype(np.dtype(dtype))
    weights = np.eye(channels).repeat(scale**2, 0)[..., None, None] * np.full((blur, blur), gain / blur**2)
    graph = helper.make_graph(
        [
            helper.make_node("Conv", ["input", "weights"], ["phases"], pads=[blur // 2] * 4),
            helper.make_node("DepthToSpace", ["phases"], ["output"], blocksize=scale, mode="CRD"),
        ],
        "test",
        [helper.make_tensor_value_info("input", kind, [1, channels, *size])],
        [helper.make_tensor_value_info("output", kind, None)],
        [onnx.numpy_helper.from_array(weights.astype(dtype), "weights")],
    )
    onnx.save(helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8), path)


def repeated(image, scale=2):
    return image.repeat(scale, 0).repeat(scale, 1)


@pytest.mark.parametrize("model", [{}, {"channels": 1}, {"size": (32, 48)}, {"size": (20, 20)}], ids=str)
@pytest.mark.parametrize("shape", [(1, 1), (37, 50), (37, 50, 3), (9, 70, 5)], ids=str)
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_any_picture_goes_through_any_model_whole(model, shape, dtype):
    make_model(**model)
    np.testing.assert_array_equal(zoom(image := noise(shape, dtype), scale=2, method=METHOD), repeated(image))


def test_a_model_of_half_precision_sees_values_on_zero_to_one():
    make_model(dtype=np.float16, scale=4, gain=2)
    image = noise((20, 30, 3), np.uint16) // 2
    np.testing.assert_allclose(zoom(image, scale=4, method=METHOD), 2 * repeated(image, 4), atol=65535 / 1000)


@pytest.mark.parametrize("size", [("rows", "columns"), (64, 64)])
def test_tiles_leave_no_seams(size):
    make_model(blur=9, size=size)
    image = noise((40, 600, 3), np.float32)
    expected = repeated(ndimage.uniform_filter(image, (9, 9, 1)))
    np.testing.assert_allclose(zoom(image, scale=2, method=METHOD)[8:-8, 8:-8], expected[8:-8, 8:-8], atol=1e-5)


def test_another_size_is_resampled_from_the_models():
    make_model(scale=4)
    expected = zoom(repeated(colour(32), 4), width=80)
    np.testing.assert_array_equal(zoom(colour(32), width=80, method=METHOD), expected)


def test_clear_pixels_and_gaps_do_not_bleed():
    make_model(blur=3)
    image = np.zeros((40, 40, 4), np.uint8)
    image[10:30, 10:30] = 200, 150, 100, 255
    result = zoom(image, scale=2, method=METHOD)
    assert (result[20:60, 20:60, :3] == (200, 150, 100)).all()
    assert (result[40, 40, 3], result[5, 5, 3]) == (255, 0)
    values = np.full((40, 40), 0.5)
    values[12, 20] = np.nan
    np.testing.assert_allclose(zoom(values, scale=2, method=METHOD)[4:-4, 4:-4], repeated(values)[4:-4, 4:-4], 1e-5)


def test_the_command_keeps_metadata_and_names_the_model(cli):
    make_model(name := "My,Model=2x.onnx")
    save("a.png", to_bytes(grey(40)), dpi=(300, 300))
    said = cli(f"zoom a.png -o b.png --scale 2 --method ONNX:File={name} --json")
    np.testing.assert_array_equal(load("b.png"), repeated(load("a.png")))
    assert hashlib.sha256(Path(name).read_bytes()).hexdigest() in said.out
    with Image.open("b.png") as image:
        assert image.info["dpi"] == pytest.approx((600, 600), abs=0.1)


def test_a_video_is_enlarged_frame_by_frame(cli):
    pytest.importorskip("av")
    make_model(gain=0.5)
    for number in range(3):
        save(f"frames/{number}.png", np.full((32, 48), 100 + 40 * number, np.uint8))
    cli(f"zoom frames -o clip.mkv --scale 2 --method {METHOD}")
    frames = np.array(read_frames("clip.mkv"))
    assert frames.shape == (3, 64, 96)
    np.testing.assert_allclose(frames.mean(axis=(1, 2)), [50, 70, 90], atol=2)


def test_a_changed_model_is_loaded_again():
    image = np.full((8, 8), 100, np.uint8)
    make_model()
    assert zoom(image, scale=2, method=METHOD).mean() == 100
    make_model(gain=2, channels=1)
    assert zoom(image, scale=2, method=METHOD).mean() == 200


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: None, "No such file"),
        (lambda: Path("model.onnx").write_text("weights"), "not an ONNX model"),
        (lambda: make_model(channels=5), "takes one input"),
        (lambda: make_model(blur=2), "not an upscaling model"),
        (lambda: make_model(gain=np.nan), "not finite"),
    ],
)
def test_a_faulty_model_is_named_and_nothing_is_written(make, cause, cli):
    make()
    with pytest.raises(InputError, match=f"model.onnx: .*{cause}"):
        zoom(colour(16), scale=2, method=METHOD)
    save("a.png", colour(16))
    assert cause in cli(f"zoom a.png -o b.png --scale 2 --method {METHOD}", status=1).err
    assert not Path("b.png").exists()


@pytest.mark.parametrize("options", [{"method": "onnx"}, {"linear": True}, {"grid": "samples"}])
def test_meaningless_options_are_refused(options):
    make_model()
    with pytest.raises(UsageError):
        zoom(colour(16), scale=2, **{"method": METHOD} | options)
