import struct
import zlib

import cv2
import numpy as np
import pytest
from PIL import Image

from tactlab import TactLabError
from tactlab.calibration.frame_folder import read_frames
from tactlab.io.images import read_image

GREY = np.add.outer(np.arange(24), 3 * np.arange(32)).astype(np.uint8) + 60
COLOUR = np.stack([GREY, GREY[::-1], GREY[:, ::-1]], axis=-1)


def folder_of(folder, *names, image=COLOUR):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(image).save(folder / name)
    return folder


def names(recording):
    return [frame.name for frame in recording.frames]


@pytest.mark.parametrize(
    ("background", "frames"),
    [
        ("background.png", ["press_2.png", "press_10.png"]),
        ("BG.JPG", ["IMG 1 (copy).JPEG", "IMG 2.Png"]),
        ("background.png", ["6.310mm/7/gelsight.png", "6.310mm/12/gelsight.png"]),
        ("No Contact/gelsight.png", ["7/gelsight.png", "8/gelsight.png"]),
        ("ref_0.bmp", ["bille à 1.tif", "prefix 2.png"]),
    ],
)
def test_frames_are_found_in_any_layout_and_in_counting_order(tmp_path, background, frames):
    recording = read_frames(folder_of(tmp_path, background, *frames))
    assert (recording.background_source, names(recording), recording.resolution) == (background, frames, (32, 24))


def test_stray_files_are_ignored_and_damaged_ones_set_aside(tmp_path):
    folder_of(tmp_path, "bg.png", "1.png", "cut.png", ".thumbnails/1.png", "__MACOSX/1.png", "result/report.png")
    for name in ("notes.txt", "Thumbs.db", "._1.png", "empty.jpg", "result/sensor.yaml"):
        (tmp_path / name).touch()
    (tmp_path / "cut.png").write_bytes((tmp_path / "cut.png").read_bytes()[:60])
    recording = read_frames(tmp_path)
    assert (names(recording), list(recording.set_aside)) == (["1.png"], ["cut.png", "empty.jpg"])


def test_each_recording_gets_its_own_background(tmp_path):
    folder_of(tmp_path, "monday/bg.png", "monday/1.png")
    recording = read_frames(folder_of(tmp_path, "friday/bg.png", "friday/1.png", "friday/2.png", image=COLOUR // 2))
    assert all((frame.image == frame.background).all() for frame in recording.frames)
    assert recording.background_source == "friday/bg.png"


def test_without_a_background_the_median_shows_the_untouched_gel(tmp_path):
    for press in range(5):
        image = COLOUR.copy()
        image[:, 6 * press : 6 * press + 8] = 255
        folder_of(tmp_path, f"{press}.png", image=image)
    assert (read_frames(tmp_path).background == COLOUR).all()


@pytest.mark.parametrize("bits", [8, 16])
@pytest.mark.parametrize("suffix", ["png", "tif"])
@pytest.mark.parametrize("kind", ["grey", "colour", "alpha"])
def test_grey_alpha_and_sixteen_bits_read_as_plain_colour(tmp_path, kind, suffix, bits):
    bgr = COLOUR[..., ::-1]
    pixels = {"grey": GREY, "colour": bgr, "alpha": np.dstack([bgr, np.full_like(GREY, 255)])}[kind]
    cv2.imwrite(str(tmp_path / f"frame.{suffix}"), pixels if bits == 8 else pixels.astype(np.uint16) * 257)
    assert (read_image(tmp_path / f"frame.{suffix}") == (GREY[..., None] if kind == "grey" else COLOUR)).all()


def test_mixed_sizes_are_named(tmp_path):
    folder_of(folder_of(tmp_path, "bg.png", "1.png"), "plot.png", image=COLOUR[:10])
    with pytest.raises(TactLabError, match=r"mixed sizes.*32 × 24.*32 × 10 \(such as plot.png"):
        read_frames(tmp_path)


@pytest.mark.parametrize("side", [9000, 100_000])
def test_an_absurd_image_is_refused_from_its_header(tmp_path, side):
    raw = (folder_of(tmp_path, "bg.png", "huge.png") / "huge.png").read_bytes()
    header = b"IHDR" + struct.pack(">II", side, side) + raw[24:29]
    (tmp_path / "huge.png").write_bytes(raw[:12] + header + struct.pack(">I", zlib.crc32(header)) + raw[33:])
    with pytest.raises(TactLabError, match=r"huge.png.*too large"):
        read_frames(tmp_path)


@pytest.mark.parametrize(
    ("files", "message"), [([], "no images"), (["bg.png"], "only backgrounds"), (["1.png", "2.png"], "too few frames")]
)
def test_a_folder_with_too_little_says_so(tmp_path, files, message):
    with pytest.raises(TactLabError, match=message):
        read_frames(folder_of(tmp_path, *files))
