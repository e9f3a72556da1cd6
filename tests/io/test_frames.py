import av
import numpy as np
import pytest
from PIL import ExifTags, Image, ImageOps

from tactlab import TactLabError
from tactlab.calibration.frame_folder import read_frames
from tactlab.io.images import read_image
from tactlab.io.videos import video_frames

FRAME = np.random.default_rng(0).integers(0, 256, (12, 16, 3), np.uint8)
PLACES = [(40, 30), (120, 30), (40, 90), (120, 90), (80, 60)]


def write_with_ffmpeg(file, frames, codec, given="rgb24", stored="yuv420p"):
    with av.open(file, "w") as container:
        stream = container.add_stream(codec, rate=10)
        encoder = stream.codec_context
        encoder.height, encoder.width, encoder.pix_fmt = *frames[0].shape[:2], stored
        for frame in (*(av.VideoFrame.from_ndarray(frame, format=given) for frame in frames), None):
            container.mux(stream.encode(frame))


def presses(lifting=True):
    """A bright spot that grows and fades at each place."""
    y, x = np.mgrid[:120, :160]
    strengths = [0, 0, 0.4, 0.7, 1, 0.5, 0] if lifting else [0.8, 1, 0.8]
    spots = [strength * (np.hypot(x - a, y - b) < 12) for a, b in PLACES for strength in strengths]
    return [(80 + 100 * spot[..., None] * [1, 0.5, 0]).astype(np.uint8) for spot in spots]


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_frame_is_turned_as_viewers_show_it(tmp_path, orientation, suffix):
    exif, file = Image.Exif(), tmp_path / f"frame.{suffix}"
    exif[ExifTags.Base.Orientation] = orientation
    Image.fromarray(FRAME).save(file, exif=exif)
    assert np.array_equal(read_image(file), ImageOps.exif_transpose(Image.open(file)))


@pytest.mark.parametrize("bits", [8, 10, 12, 16])
def test_deep_frames_are_as_bright_as_in_8_bits(tmp_path, bits):
    deep = (FRAME * ((2**bits - 1) / 255)).round().astype(np.uint16)
    Image.fromarray(deep[..., 0]).save(tmp_path / "grey.png")
    write_with_ffmpeg(tmp_path / "colour.png", [deep], "png", "rgb48le", "rgb48be")
    assert np.array_equal(read_image(tmp_path / "grey.png")[..., 0], FRAME[..., 0])
    assert np.array_equal(read_image(tmp_path / "colour.png"), FRAME)


def test_a_dark_frame_takes_its_folders_bit_depth(tmp_path):
    np.save(tmp_path / "background.npy", np.full((12, 16), 800, np.uint16))
    np.save(tmp_path / "press.npy", np.full((12, 16), 1600, np.uint16))
    folder = read_frames(tmp_path)
    assert (folder.background.max(), folder.frames[0].background.max(), folder.frames[0].image.max()) == (50, 50, 100)


@pytest.mark.parametrize("array", [FRAME, FRAME / 255, FRAME.astype(float), FRAME.transpose(2, 0, 1)])
def test_an_array_is_a_frame(tmp_path, array):
    np.save(tmp_path / "frame.npy", array)
    assert np.array_equal(read_image(tmp_path / "frame.npy"), FRAME)


@pytest.mark.parametrize("array", [np.arange(9), FRAME * np.nan, FRAME - 300.0, np.array([{}])])
def test_another_array_is_refused(tmp_path, array):
    np.save(tmp_path / "frame.npy", array)
    with pytest.raises(TactLabError, match=r"frame\.npy"):
        read_image(tmp_path / "frame.npy")


@pytest.mark.parametrize(("name", "lifting"), [("a.mp4", True), ("a.avi", True), ("a.npy", True), ("a.npy", False)])
def test_a_video_gives_each_press_at_its_deepest(tmp_path, name, lifting):
    frames = presses(lifting)
    np.save(tmp_path / name, frames) if name == "a.npy" else write_with_ffmpeg(tmp_path / name, frames, "mpeg4")
    found, first, period = read_frames(tmp_path / name), *((4, 7) if lifting else (1, 3))
    assert [frame.name for frame in found.frames] == [f"frame_{first + period * n:06}" for n in range(len(PLACES))]
    assert abs(found.background - 80.0).mean() < 3


@pytest.mark.parametrize("name", ["a.mp4", "a.avi"])
def test_a_video_that_is_cut_short_is_refused(tmp_path, name):
    write_with_ffmpeg(file := tmp_path / name, presses(), "mpeg4")
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 3 // 4])
    with pytest.raises(TactLabError, match="cut short"):
        list(video_frames(file))
