"""PDFs made of given samples, and how an independent renderer (PDFium) shows them."""

import io
import zlib

import numpy as np
import pikepdf
import pypdfium2
from pikepdf import Dictionary, Name
from PIL import Image

FONT = {"/Type": Name.Font, "/Subtype": Name.Type1, "/BaseFont": Name.Helvetica}


def image(pdf, data, shape, **entries):
    """`data` is coded as the entries say."""
    space = {1: Name.DeviceGray, 3: Name.DeviceRGB, 4: Name.DeviceCMYK}[(*shape, 1)[2]]
    usual = {"ColorSpace": space, "BitsPerComponent": 8, "Height": shape[0], "Width": shape[1]}
    stated = {key: value for key, value in (usual | entries).items() if value is not None}
    return pdf.make_stream(data, Type=Name.XObject, Subtype=Name.Image, **stated)


def flate(pdf, samples, **entries):
    data = zlib.compress(np.ascontiguousarray(samples).tobytes())
    return image(pdf, data, samples.shape, Filter=Name.FlateDecode, **entries)


def coded(samples, name="JPEG", mode=None, **settings):
    buffer, size = io.BytesIO(), samples.shape[1::-1]
    picture = Image.frombytes(mode, size, samples.tobytes()) if mode else Image.fromarray(samples)
    picture.save(buffer, name, **settings)
    return buffer.getvalue()


def jpeg(pdf, samples, quality=98, **entries):
    data = coded(samples, quality=quality, subsampling=0)
    return image(pdf, data, samples.shape, Filter=Name.DCTDecode, **entries)


def add_page(pdf, size, content=None, rotate=0, **objects):
    """Of rows × columns points. By default it is filled by the one object."""
    page = pdf.add_blank_page(page_size=size[::-1])
    content = content or f"q {size[1]} 0 0 {size[0]} 0 0 cm /{next(iter(objects))} Do Q"
    page.Contents = pdf.make_stream(content if isinstance(content, bytes) else content.encode())
    page.Resources = Dictionary(XObject=Dictionary(**objects), Font=Dictionary(F=Dictionary(FONT)))
    page.Rotate = rotate
    return page


def form(pdf, content, matrix=(1, 0, 0, 1, 0, 0), **objects):
    entries = {"BBox": [-999, -999, 999, 999], "Matrix": list(matrix)}
    entries["Resources"] = Dictionary(XObject=Dictionary(**objects))
    return pdf.make_stream(content.encode(), Type=Name.XObject, Subtype=Name.Form, **entries)


def rendered(path):
    """Each page in RGB, at one pixel for a point."""
    with pypdfium2.PdfDocument(str(path)) as document:
        return [np.array(page.render().to_pil().convert("RGB")) for page in document]


def texts(path):
    with pypdfium2.PdfDocument(str(path)) as document:
        return [page.get_textpage().get_text_range() for page in document]


def streams(path):
    """The bytes of every stream, as they are stored."""
    with pikepdf.open(path) as pdf:
        return [each.read_raw_bytes() for each in pdf.objects if isinstance(each, pikepdf.Stream)]
