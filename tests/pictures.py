"""Small image files, and the command run in this process, for the tests of image handling."""

import io
import json
import struct
from dataclasses import dataclass

import imagecodecs
import numpy as np
import png
from click.testing import CliRunner
from PIL import Image, ImageOps, ImageSequence
from support import photograph, scene

from trestore.cli.main import trestore
from trestore.errors import TrestoreError
from trestore.media.images.reading import read_picture
from trestore.media.images.table import output_format
from trestore.media.images.writing import Writer
from trestore.operators.kernels import gaussian

FAST = ("--sigma", "1.2", "--method", "tikhonov")


@dataclass
class Call:
    status: int
    stdout: str
    stderr: str

    @property
    def reports(self):
        return [json.loads(line) for line in self.stdout.splitlines()]


def call(*arguments):
    result = CliRunner().invoke(trestore, list(map(str, arguments)), standalone_mode=False)
    if isinstance(result.exception, TrestoreError):
        return Call(result.exception.exit_code, result.stdout, str(result.exception))
    if result.exception:
        raise result.exception
    return Call(result.return_value, result.stdout, result.stderr)


def pass_through(source, target, *options):
    """Deblur with a one-pixel kernel, and return the report."""
    kernel = target.parent / "one.npy"
    np.save(kernel, np.ones((1, 1)))
    output = ["-o", target if target.suffix else f"{target}/"]
    done = call("deblur", source, "--psf", kernel, "--json", *output, *options)
    assert done.status == 0, done.stderr
    return done.reports[0]


def read(content):
    return read_picture(io.BytesIO(content))


def rewritten(picture, suffix, pixels=None, floating=False):
    """The bytes of a file with these or the same pixels, and the warnings."""
    writer = Writer(picture, output_format(suffix), floating)
    return writer.encode(pixels or [page.pixels for page in picture.pages]), writer.notes


def noise(shape, dtype=np.uint8, seed=0):
    """Samples from all over an integer type, or around 0 and far beyond 1 in a float one."""
    rng, dtype = np.random.default_rng(seed), np.dtype(dtype)
    if dtype.kind == "f":
        return (1000 * rng.standard_normal(shape)).astype(dtype)
    limits = np.iinfo(dtype)
    return rng.integers(limits.min, limits.max, shape, dtype, endpoint=True)


def blurred_file(path, size=(40, 48), channels=0, seed=0):
    """Write a picture with the blur of FAST, and return its truth."""
    kernel = gaussian(1.2).kernel
    sharp = scene(*(n + len(kernel) - 1 for n in size), channels, seed)
    blurred, truth = (np.rint(255 * a).astype(np.uint8) for a in photograph(sharp, kernel, 0.003))
    Image.fromarray(blurred).save(path)
    return truth


def write_png(path, samples):
    """Through pypng, which shares no code with the libraries under test."""
    height, width, count = samples.shape
    layout = {"greyscale": count < 3, "alpha": count % 2 == 0, "bitdepth": 8 * samples.itemsize}
    with open(path, "wb") as file:
        png.Writer(width, height, **layout).write(file, samples.reshape(height, -1).tolist())


def read_png(path):
    """Samples and their depth. An sBIT chunk is left out, or pypng would drop the low bits."""
    chunks, buffer = png.Reader(bytes=path.read_bytes()).chunks(), io.BytesIO()
    png.write_chunks(buffer, (chunk for chunk in chunks if chunk[0] != b"sBIT"))
    width, height, rows, info = png.Reader(bytes=buffer.getvalue()).asDirect()
    return np.array(list(rows)).reshape(height, width, -1), info["bitdepth"]


def shown(path):
    """The RGBA frames that Pillow displays, with nothing under what is fully transparent."""
    with Image.open(path) as image:
        frames = map(ImageOps.exif_transpose, ImageSequence.Iterator(image))
        arrays = [np.array(frame.convert("RGBA")).astype(int) for frame in frames]
    return [array * (array[..., 3:] > 0) for array in arrays]


def profiled_jpeg_2000(samples):
    """A lossless RGB file and the profile within it, which is far from sRGB."""
    icc = bytes(imagecodecs.cms_profile("adobergb"))
    data = bytes(imagecodecs.jpeg2k_encode(samples, level=0, codecformat="jp2", reversible=True))
    header, colour = (data.index(name) - 4 for name in (b"jp2h", b"colr"))
    size = int.from_bytes(data[header : header + 4]) + len(icc) - 4
    box = struct.pack(">I4sB2x", 11 + len(icc), b"colr", 2) + icc
    return data[:header] + size.to_bytes(4) + data[header + 4 : colour] + box + data[
        colour + 15 :
    ], icc
