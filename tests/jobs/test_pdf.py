"""Scanned PDFs through the command, judged by how PDFium shows the result."""

import base64
import io
import os
import re
import sys
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pikepdf
import pytest
import tifffile
from pdfs import add_page, coded, flate, form, image, jpeg, rendered, streams, texts
from pictures import call, profiled_jpeg_2000
from pikepdf import Array, Dictionary, Name
from PIL import Image, ImageCms
from support import photograph, psnr, scene

import trestore

#: No turn or mirror leaves it the same.
HOOK = np.array([[0, 0, 0, 0, 0], [0, 0, 0, 0, 0], [1, 2, 6, 0, 0], [0, 0, 3, 0, 0], [0] * 5]) / 12
GIVEN = ("--psf", "hook.npy", "--method", "tikhonov", "--json")
SIZE = 48, 60


def pair(channels=0, size=SIZE, seed=0):
    sharp = scene(size[0] + 4, size[1] + 4, channels, seed)
    return [np.uint8(np.rint(255 * x)) for x in photograph(sharp, HOOK, 0.001)]


GREY, RGB = pair(), pair(3)


@pytest.fixture
def pdf(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("hook.npy", HOOK)
    return pikepdf.new()


def restored(pdf, *options):
    pdf.save("in.pdf", compress_streams=False, stream_decode_level=pikepdf.StreamDecodeLevel.none)
    done = call("deblur", "in.pdf", *GIVEN, *options)
    assert done.status == 0, done.stderr
    return done.reports[0]


def gains(*truths, box=np.s_[:]):
    """In dB, for each page as it is displayed."""
    pages = zip(rendered("in.pdf"), rendered("in_restored.pdf"), truths, strict=True)
    return [
        psnr(after[box], np.atleast_3d(truth)[box]) - psnr(before[box], np.atleast_3d(truth)[box])
        for before, after, truth in pages
    ]


def inks(samples):
    return np.dstack([~samples, np.zeros(SIZE, np.uint8)])


def _indexed(pdf, samples):
    order = np.random.default_rng(0).permutation(256).astype(np.uint8)
    table = pdf.make_stream(order.repeat(3).tobytes())
    space = Array([Name.Indexed, Name.DeviceRGB, 255, table])
    return flate(pdf, np.argsort(order).astype(np.uint8)[samples], ColorSpace=space)


def _four_bits(pdf, samples):
    levels = np.uint8(np.rint(samples / 17))
    data = (levels[:, ::2] << 4 | levels[:, 1::2]).tobytes()
    return image(pdf, data, SIZE, BitsPerComponent=4)


def _separation(pdf, samples):
    tint = Dictionary(FunctionType=2, Domain=[0, 1], C0=[1], C1=[0], N=1)
    return flate(pdf, ~samples, ColorSpace=[Name.Separation, Name.Ink, Name.DeviceGray, tint])


def _profiled(pdf, samples):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    return jpeg(pdf, samples, ColorSpace=[Name.ICCBased, pdf.make_stream(profile, N=3)])


def _predicted(pdf, samples):
    rows = np.diff(samples, axis=1, prepend=np.uint8(0))
    return flate(pdf, rows, DecodeParms=Dictionary(Predictor=2, Colors=3, Columns=SIZE[1]))


def _wrapped(pdf, samples):
    data = base64.a85encode(zlib.compress(coded(samples, quality=98))) + b"~>"
    return image(pdf, data, SIZE, Filter=[Name.ASCII85Decode, Name.FlateDecode, Name.DCTDecode])


def _untransformed(pdf, samples):
    """RGB in a stream that any other reader would take for YCbCr."""
    data = coded(samples, mode="YCbCr", quality=98, subsampling=0)
    data = data[:2] + data[20:]  # without JFIF
    parameters = Dictionary(ColorTransform=0)
    return image(pdf, data, samples.shape, Filter=Name.DCTDecode, DecodeParms=parameters)


def _turned_by_exif(pdf, samples):
    (exif := Image.Exif())[274] = 6
    return image(pdf, coded(samples, quality=98, exif=exif), SIZE, Filter=Name.DCTDecode)


KINDS = {
    "flate": (RGB, flate),
    "jpeg": (RGB, jpeg),
    "grey jpeg": (GREY, jpeg),
    "predictor": (RGB, _predicted),
    "lzw": (
        GREY,
        lambda p, s: image(p, imagecodecs.lzw_encode(s.tobytes()), SIZE, Filter=Name.LZWDecode),
    ),
    "16 bits": (
        RGB,
        lambda p, s: flate(p, (257 * s.astype(int)).astype(">u2"), BitsPerComponent=16),
    ),
    "4 bits": (GREY, _four_bits),
    "negative": (GREY, lambda p, s: flate(p, ~s, Decode=[1, 0])),
    "indexed": (GREY, _indexed),
    "separation": (GREY, _separation),
    "icc": (RGB, _profiled),
    "cmyk": (RGB, lambda p, s: flate(p, inks(s))),
    "adobe cmyk jpeg": (
        RGB,
        lambda p, s: image(
            p,
            coded(inks(s), mode="CMYK", quality=98),
            (*SIZE, 4),
            Filter=Name.DCTDecode,
            Decode=[1, 0] * 4,
        ),
    ),
    "jpeg in flate": (GREY, _wrapped),
    "no colour transform": (RGB, _untransformed),
    "exif": (GREY, _turned_by_exif),
    "jpeg 2000": (
        RGB,
        lambda p, s: image(p, coded(s, "JPEG2000"), s.shape, Filter=Name.JPXDecode),
    ),
    "bare lossy jpeg 2000": (
        GREY,
        lambda p, s: image(
            p,
            coded(s, "JPEG2000", irreversible=True),
            SIZE,
            Filter=Name.JPXDecode,
            ColorSpace=None,
            BitsPerComponent=None,
        ),
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_coding_is_restored_in_its_own_colours(pdf, kind):
    (blurred, truth), make = KINDS[kind]
    add_page(pdf, SIZE, Im=make(pdf, blurred))
    report, sharp = restored(pdf), pikepdf.new()
    assert report["output"] == "in_restored.pdf" and not report["warnings"]
    add_page(sharp, SIZE, Im=make(sharp, truth))
    sharp.save("sharp.pdf")
    assert gains(*rendered("sharp.pdf"))[0] > (1 if kind == "4 bits" else 6)


@pytest.mark.parametrize("height", [0, 65500])
def test_a_jpeg_that_does_not_know_its_height(pdf, height):
    data = coded(GREY[0], quality=98)
    at = data.index(b"\xff\xc0") + 5
    for stream in (data, data[:at] + height.to_bytes(2) + data[at + 2 :]):
        add_page(pdf, SIZE, Im=image(pdf, stream, SIZE, Filter=Name.DCTDecode))
    restored(pdf)
    assert np.array_equal(*rendered("in_restored.pdf"))


@pytest.mark.parametrize("rotate", [0, 90, 180, 270, -90])
@pytest.mark.parametrize("drawn", ["upright", "flipped", "transposed"])
def test_a_kernel_is_as_displayed(pdf, rotate, drawn):
    on_page = np.rot90(GREY[0], rotate // 90)
    height, width = on_page.shape
    stored, matrix = {
        "upright": (on_page, f"{width} 0 0 {height} 0 0"),
        "flipped": (on_page[::-1], f"{width} 0 0 -{height} 0 {height}"),
        "transposed": (on_page.T, f"0 -{height} -{width} 0 {width} {height}"),
    }[drawn]
    add_page(pdf, on_page.shape, f"{matrix} cm /Im Do", rotate, Im=flate(pdf, stored))
    (picture,) = restored(pdf)["pictures"]
    assert np.array_equal(rendered("in.pdf")[0][..., 0], GREY[0])
    assert (picture["height"], picture["width"]) == SIZE and gains(GREY[1])[0] > 10


def test_all_else_stays_and_each_picture_keeps_its_resolution(pdf):
    small = pair(size=(24, 30), seed=1)[0]
    text = "BT 3 Tr /F 9 Tf 2 20 Td (found by OCR) Tj ET"
    logo = flate(pdf, pair(size=(20, 20))[0])
    content = f"q 60 0 0 48 0 0 cm /Im Do Q q 9 0 0 9 1 1 cm /Logo Do Q {text}"
    page = add_page(pdf, SIZE, content, Im=jpeg(pdf, RGB[0]), Logo=logo)
    page.Annots = [Dictionary(Subtype=Name.Text, Rect=[0, 0, 5, 5], Contents="a note")]
    add_page(pdf, SIZE, Im=flate(pdf, small))
    add_page(pdf, SIZE, "BT /F 9 Tf 2 20 Td (only text) Tj ET")
    pdf.docinfo["/Title"] = "Letters"
    pdf.attachments["note.txt"] = b"attached"
    with pdf.open_outline() as outline:
        outline.root.append(pikepdf.OutlineItem("Second", 1))
    report = restored(pdf)

    assert [(p["page"], p["height"], p["width"]) for p in report["pictures"]] == [
        (1, *SIZE),
        (2, 24, 30),
    ]
    assert report["warnings"] == ["page 1: small images, such as logos, are left as they are"]
    assert texts("in_restored.pdf") == ["found by OCR", "", "only text"]
    before, after = streams("in.pdf"), streams("in_restored.pdf")
    assert len(before) == len(after) and len(set(before) - set(after)) == 2
    with pikepdf.open("in_restored.pdf") as new, new.open_outline() as outline:
        assert new.docinfo.Title == "Letters" and outline.root[0].title == "Second"
        assert new.pages[0].Annots[0].Contents == "a note" and not new.check_pdf_syntax()
        assert new.pages[1].Resources.XObject.Im.Width == 30


def test_shared_and_nested_pictures_are_restored_once(pdf):
    picture = flate(pdf, np.rot90(GREY[0]))
    inner = form(pdf, "/Im Do /Self Do", (0, -48, 60, 0, 0, 48), Im=picture)
    inner.Resources.XObject.Self = pdf.make_indirect(form(pdf, "/Self Do"))
    inner.Resources.XObject.Self.Resources.XObject.Self = inner.Resources.XObject.Self
    outer = form(pdf, "/Inner Do", Inner=inner)
    for _ in range(2):
        add_page(pdf, SIZE, "/Outer Do", Outer=outer, Unused=flate(pdf, RGB[0]))
    assert len(restored(pdf)["pictures"]) == 1 and min(gains(GREY[1], GREY[1])) > 10


def test_forms_that_draw_each_other_many_times_end_soon(pdf):
    drawn = flate(pdf, GREY[0])
    for _ in range(12):
        drawn = form(pdf, "/X Do " * 9, X=drawn)
    add_page(pdf, SIZE, X=drawn)
    assert len(restored(pdf)["pictures"]) == 1


def test_inline_and_patterned_pictures(pdf):
    inline = b"60 0 0 48 0 0 cm BI /W 60 /H 48 /BPC 8 /CS /G ID " + GREY[0].tobytes() + b" EI"
    add_page(pdf, SIZE, inline)
    page = add_page(pdf, SIZE, "/Pattern cs /P scn 0 0 60 48 re f")
    entries = {"PatternType": 1, "PaintType": 1, "TilingType": 1, "XStep": 60, "YStep": 48}
    entries["Resources"] = Dictionary(XObject=Dictionary(Im=flate(pdf, GREY[0])))
    pattern = pdf.make_stream(b"60 0 0 48 0 0 cm /Im Do", BBox=[0, 0, 60, 48], **entries)
    page.Resources.Pattern = Dictionary(P=pattern)
    restored(pdf)
    assert min(gains(GREY[1], GREY[1])) > 10


@pytest.mark.parametrize("order", [1, -1])
def test_strips_are_one_picture(pdf, order):
    spans = [(0, 20), (20, 45), (45, 48)][::order]
    strips = {f"S{top}": flate(pdf, GREY[0][top:end]) for top, end in spans}
    content = " ".join(f"q 60 0 0 {end - top} 0 {48 - end} cm /S{top} Do Q" for top, end in spans)
    add_page(pdf, SIZE, content, **strips)
    restored(pdf)
    whole = trestore.deblur(GREY[0], psf=HOOK, method="tikhonov").like_input()
    assert np.array_equal(rendered("in_restored.pdf")[0][..., 0], whole)


@pytest.mark.parametrize("kind", ["soft", "stencil", "colour key"])
def test_what_a_mask_hides_stays_hidden(pdf, kind):
    hidden, samples = np.zeros(SIZE, bool), GREY[0].copy()
    hidden[:, :16] = True
    if kind == "stencil":
        stated = {"ImageMask": True, "ColorSpace": None, "BitsPerComponent": 1}
        entries = {"Mask": image(pdf, np.packbits(hidden, axis=1).tobytes(), SIZE, **stated)}
    else:
        samples[hidden] = 3  # which would ring, if it counted
        soft = {"SMask": flate(pdf, np.uint8(255 * ~hidden))}
        entries = soft if kind == "soft" else {"Mask": [0, 9]}
    add_page(pdf, SIZE, Im=flate(pdf, samples, **entries))
    restored(pdf)
    assert (rendered("in_restored.pdf")[0][hidden] == 255).all()
    # PDF/A-1 allows no soft mask.
    assert (b"/SMask" in Path("in_restored.pdf").read_bytes()) == (kind == "soft")
    assert gains(GREY[1], box=np.s_[:, 16:])[0] > 6


def test_alpha_within_jpeg_2000_becomes_a_mask(pdf):
    alpha = np.full(SIZE, 255, np.uint8)
    alpha[:, :16] = 0
    entries = {"Filter": Name.JPXDecode, "ColorSpace": None, "SMaskInData": 1}
    add_page(
        pdf, SIZE, Im=image(pdf, coded(np.dstack([RGB[0], alpha]), "JPEG2000"), SIZE, **entries)
    )
    restored(pdf)
    assert (rendered("in_restored.pdf")[0][:, :16] == 255).all()
    assert gains(RGB[1], box=np.s_[:, 16:])[0] > 6


def _fax(pdf):
    with tifffile.TiffFile(
        io.BytesIO(data := coded(GREY[0] > 128, "TIFF", compression="group4"))
    ) as t:
        (start,), (length,) = t.pages[0].dataoffsets, t.pages[0].databytecounts
    parameters = Dictionary(K=-1, Columns=SIZE[1], Rows=SIZE[0], BlackIs1=True)
    entries = {"Filter": Name.CCITTFaxDecode, "DecodeParms": parameters, "BitsPerComponent": 1}
    return image(pdf, data[start : start + length], SIZE, **entries)


def test_black_and_white_pages_stay_and_say_so(pdf):
    add_page(pdf, SIZE, Im=_fax(pdf))
    add_page(pdf, SIZE, Im=image(pdf, b"never decoded", SIZE, Filter=Name.JBIG2Decode))
    report = restored(pdf)
    assert report["stop"] == "unchanged" and "pages 1-2: a black-and-white" in report["warnings"][0]
    assert Path("in.pdf").read_bytes() == Path("in_restored.pdf").read_bytes()
    assert restored(pdf, "--skip-unchanged", "-o", "other.pdf")["output"] is None

    add_page(pdf, SIZE, Im=flate(pdf, GREY[0]))
    assert [picture["page"] for picture in restored(pdf)["pictures"]] == [3]
    assert len(set(streams("in.pdf")) - set(streams("in_restored.pdf"))) == 1


@pytest.mark.parametrize(
    "entries", [{"Filter": Name.DCTDecode}, {"Filter": 7}, {}, {"ColorSpace": Name.X}]
)
def test_a_damaged_picture_stays_unless_it_is_the_only_one(pdf, entries):
    add_page(pdf, SIZE, Im=image(pdf, b"\xff\xd8 no picture", SIZE, **entries))
    pdf.save("bad.pdf")
    done = call("deblur", "bad.pdf", *GIVEN)
    assert done.status == 1 and "export the PDF again" in done.stderr
    add_page(pdf, SIZE, Im=flate(pdf, GREY[0]))
    assert "page 1: a picture is left as it is" in restored(pdf)["warnings"][0]


def test_the_quality_of_the_pictures(pdf):
    def tables(*options):
        restored(pdf, *options)
        found = [s for s in streams("in_restored.pdf") if s.startswith(b"\xff\xd8")]
        return [Image.open(io.BytesIO(data)).quantization for data in found]

    def standard(quality):
        return Image.open(io.BytesIO(coded(RGB[0], quality=quality))).quantization

    add_page(pdf, SIZE, Im=jpeg(pdf, RGB[0], 60))
    add_page(pdf, SIZE, Im=flate(pdf, RGB[0]))
    assert tables() == [standard(90)] and tables("--format", "same") == [standard(60)]
    assert tables("--quality", 75) == [standard(75)] * 2


def test_jpeg_2000_has_its_profile_applied_once_and_no_decode_without_a_space(pdf):
    data, icc = profiled_jpeg_2000(RGB[0])
    space = [Name.ICCBased, pdf.make_stream(icc, N=3)]
    add_page(pdf, SIZE, Im=image(pdf, data, RGB[0].shape, Filter=Name.JPXDecode, ColorSpace=space))
    entries = {"Filter": Name.JPXDecode, "ColorSpace": None, "Decode": [1, 0] * 3}
    add_page(pdf, SIZE, Im=image(pdf, coded(RGB[0], "JPEG2000"), SIZE, **entries))
    restored(pdf)
    expected = trestore.deblur(RGB[0], psf=HOOK, method="tikhonov").like_input().tobytes()
    with pikepdf.open("in_restored.pdf") as new:
        first, second = (page.Resources.XObject.Im for page in new.pages)
        assert first.read_bytes() == second.read_bytes() == expected
        assert first.ColorSpace[1].read_bytes() == icc and "/Decode" not in second


@pytest.mark.parametrize("kind", ["ink over paper", "ink alone", "plain ink", "logo", "stamp"])
def test_what_is_no_plain_scan_stays_and_is_named(pdf, kind):
    bits = {"ImageMask": True, "ColorSpace": None, "BitsPerComponent": 1}
    letters = image(pdf, np.packbits(GREY[0] > 128, axis=1).tobytes(), SIZE, **bits)
    objects = {"Paper": flate(pdf, GREY[0]), "Letters": letters}
    objects["Ink"] = flate(pdf, GREY[0][::2, ::2], Mask=letters)
    content, word = {
        "ink over paper": ("60 0 0 48 0 0 cm /Paper Do /Ink Do", "layers"),
        "ink alone": ("60 0 0 48 0 0 cm /Ink Do", "layers"),
        "plain ink": ("60 0 0 48 0 0 cm /Paper Do /Letters Do", "layers"),
        "logo": ("10 0 0 8 5 5 cm /Paper Do", "logos"),
        "stamp": ("60 0 0 48 0 0 cm /Paper Do .2 0 0 .2 0 0 cm /Letters Do", "logos"),
    }[kind]
    add_page(pdf, SIZE, content, **objects)
    assert word in " ".join(restored(pdf)["warnings"])
    assert (streams("in.pdf") == streams("in_restored.pdf")) == (kind != "stamp")


def test_any_number_of_strips_is_one_picture(pdf, monkeypatch):
    monkeypatch.setattr("trestore.media.pdf.placements._MANY", 10)
    content = " ".join(f"q 60 0 0 1 0 {47 - n} cm /S{n} Do Q" for n in range(48))
    strips = {f"S{n}": flate(pdf, GREY[0][n : n + 1]) for n in range(48)}
    add_page(pdf, SIZE, "/All Do", All=form(pdf, content, **strips))
    assert restored(pdf)["pictures"][0]["height"] == 48 and gains(GREY[1])[0] > 10


@pytest.mark.parametrize("signed, flags", [(True, 0), (False, 1)])
def test_a_signature_is_not_broken_in_silence(pdf, signed, flags):
    add_page(pdf, SIZE, Im=flate(pdf, GREY[0]))
    field = Dictionary(FT=Name.Sig, V=Dictionary(ByteRange=[0, 1, 2, 3]) if signed else None)
    pdf.Root.AcroForm = Dictionary(Fields=[Dictionary(Kids=[field])], SigFlags=flags)
    assert ("signatures no longer hold" in " ".join(restored(pdf)["warnings"])) == signed


def test_what_describes_the_old_pictures_is_named_and_leaves_no_bytes(pdf):
    picture, old = flate(pdf, GREY[0]), [pdf.make_stream(b"OLD") for _ in range(4)]
    picture.Alternates = [Dictionary(Image=old[0])]
    add_page(pdf, SIZE, Im=picture).PieceInfo = Dictionary(Editor=Dictionary(Private=old[1]))
    add_page(pdf, SIZE, Im=picture).Thumb = old[2]
    add_page(pdf, SIZE, "0 0 9 9 re f").Thumb = pdf.make_stream(b"still true")
    pdf.Root.Metadata = pdf.make_stream(b"<x><xmp:Thumbnails>OLD</xmp:Thumbnails></x>")
    manifest = Dictionary(AFRelationship=Name.C2PA_Manifest, EF=Dictionary(F=old[3]))
    pdf.attachments["note.txt"], pdf.Root.AF = b"attached", [pdf.make_indirect(manifest)]
    pdf.Root.Names.EmbeddedFiles.Names.extend(["z", pdf.Root.AF[0]])
    pdf.save("in.pdf", compress_streams=False, fix_metadata_version=False)
    (warning,) = call("deblur", "in.pdf", *GIVEN).reports[0]["warnings"]
    assert all(w in warning for w in ("thumbnails", "versions", "editor", "XMP", "credentials"))
    assert [b"OLD" in Path(n).read_bytes() for n in ("in.pdf", "in_restored.pdf")] == [True, False]
    with pikepdf.open("in_restored.pdf") as new:
        assert list(new.attachments) == ["note.txt"] and "/Thumb" in new.pages[2]


def test_damage_is_refused_unless_nothing_is_lost(pdf):
    for seed in range(3):
        add_page(pdf, SIZE, Im=flate(pdf, pair(seed=seed)[0]))
    pdf.save("in.pdf")
    whole = Path("in.pdf").read_bytes()
    objects = list(re.finditer(rb"(?s)\d+ 0 obj.*?endobj", whole))
    lossy = [whole[: len(whole) * percent // 100] for percent in range(5, 96, 10)]
    lossy += [
        whole.replace(each[0], filler * len(each[0])) for each in objects for filler in (b"", b"\0")
    ]
    lossy += [
        whole + b"20 0 obj << /Type /Annot",
        whole.replace(b"/Resources <<", b"/Resources )<"),
    ]
    for content in lossy:
        Path("in.pdf").write_bytes(content)
        done = call("deblur", "in.pdf", *GIVEN)
        assert (
            done.status == 1 and "truncated or damaged" in done.stderr and "0x" not in done.stderr
        )
    for content in (whole.replace(b"1 0 obj", b"%moved\n1 0 obj", 1), whole + bytes(3000)):
        Path("in.pdf").write_bytes(content)
        assert len(call("deblur", "in.pdf", *GIVEN).reports[0]["pictures"]) == 3


@pytest.mark.parametrize(
    "fault, words",
    [
        ("password", "encrypted"),
        ("restricted", "encrypted"),
        ("text", "no pictures"),
        ("cut", "truncated or damaged"),
        ("no pikepdf", "trestore[pdf]"),
    ],
)
def test_refusals_name_the_cause(pdf, monkeypatch, fault, words):
    add_page(pdf, SIZE, "0 0 9 9 re f" if fault == "text" else None, Im=flate(pdf, GREY[0]))
    users = {"password": "secret", "restricted": ""}
    locked = pikepdf.Encryption(owner="owner", user=users[fault]) if fault in users else None
    pdf.save("in.pdf", encryption=locked)
    if fault == "cut":
        os.truncate("in.pdf", 40)
    if fault == "no pikepdf":
        monkeypatch.setitem(sys.modules, "pikepdf", None)
    done = call("deblur", "in.pdf", *GIVEN)
    assert done.status == 1 and words in done.stderr and "unexpected" not in done.stderr
    assert not os.path.exists("in_restored.pdf")


@pytest.mark.parametrize(
    "side, options, words",
    [
        (40000, [], "--max-pixels"),
        (100, ["--max-pixels", 9000], "--max-pixels"),
        (9000, ["--max-memory", "300M"], "--max-memory"),
        (3000, ["--max-memory", "200M"], "--max-memory"),
    ],
)
def test_limits_are_checked_before_any_page_is_decoded(pdf, monkeypatch, side, options, words):
    monkeypatch.setattr("trestore.media.pdf.document.read_image", None)
    add_page(pdf, SIZE, Im=flate(pdf, GREY[0]))
    add_page(pdf, SIZE, Im=image(pdf, b"", (side, side, 3), Filter=Name.FlateDecode))
    pdf.save("in.pdf", stream_decode_level=pikepdf.StreamDecodeLevel.none, compress_streams=False)
    done = call("deblur", "in.pdf", *GIVEN, *options)
    assert done.status == 1 and words in done.stderr


@pytest.mark.parametrize("name", ["FlateDecode", "LZWDecode", "DCTDecode"])
def test_a_stream_that_holds_more_than_it_states_is_not_decoded(pdf, name):
    zeros = np.zeros((2000, 2000), np.uint8)
    encode = {"FlateDecode": zlib.compress, "LZWDecode": imagecodecs.lzw_encode, "DCTDecode": coded}
    data = encode[name](zeros if name == "DCTDecode" else zeros.tobytes())
    add_page(pdf, SIZE, Im=image(pdf, data, SIZE, Filter=Name(f"/{name}")))
    pdf.save("in.pdf", stream_decode_level=pikepdf.StreamDecodeLevel.none, compress_streams=False)
    done = call("deblur", "in.pdf", *GIVEN)
    assert done.status == 1 and "page 1: a picture is left as it is" in done.stderr


def test_a_pdf_gives_a_pdf_and_only_a_pdf_does(pdf):
    add_page(pdf, SIZE, Im=flate(pdf, GREY[0]))
    pdf.save("in.pdf")
    Image.fromarray(GREY[0]).save("photo.png")
    for words in ("in.pdf -o x.png", "photo.png -o x.pdf", "in.pdf --format jpg"):
        done = call("deblur", *words.split(), *GIVEN)
        assert done.status == 2 and "PDF" in done.stderr
    mixed = call("deblur", "in.pdf", "photo.png", "--format", "jpg", *GIVEN).reports
    assert [report["output"] for report in mixed] == ["in_restored.pdf", "photo_restored.jpg"]


def test_a_folders_letter_is_passed_over_and_its_scan_is_not(pdf):
    os.mkdir("mail")
    add_page(pdf, SIZE, "0 0 9 9 re f")
    pdf.save("mail/letter.pdf")
    add_page(pdf, SIZE, Im=flate(pdf, GREY[0]))
    pdf.save("mail/scan.pdf")
    done = call("deblur", "mail", *GIVEN)
    letter, scan = done.reports
    assert (
        done.status == 0 and "no pictures" in letter["skipped"] and os.path.exists(scan["output"])
    )


def test_the_other_commands_and_the_library_take_a_pdf(pdf):
    for truth in (GREY[1], RGB[1]):
        add_page(pdf, SIZE, Im=flate(pdf, truth))
    pdf.save("sharp.pdf")
    assert call("blur", "sharp.pdf", "-o", "in.pdf", *GIVEN[:2]).status == 0
    result = trestore.deblur_file("in.pdf", psf=HOOK, method="tikhonov", reference="sharp.pdf")
    assert result.psnr > result.input_psnr + 6 and min(gains(GREY[1], RGB[1])) > 6
    assert np.array_equal(result.like_input(), rendered(result.output)[0][..., 0])

    (report,) = call("estimate", "in.pdf", "--quick", "--json").reports
    assert [own["page"] for own in report["pictures"] if "verdict" in own] == [1, 2]
    assert len(call("compare", "in.pdf", "--vary", "strength=1,2", *GIVEN).reports) == 2
