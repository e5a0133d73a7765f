"""A program that takes a PDF on its input, and prints its lines and bookmarks as JSON.

PDFium is not thread-safe and cannot be interrupted, and a small file can make it use any amount of memory.
So each file gets a process. This module imports nothing of the package, so that it starts quickly.
"""

import ctypes
import faulthandler
import json
import re
import sys
from collections.abc import Callable, Iterator
from itertools import islice

import pypdfium2 as pdfium
import pypdfium2.raw as raw

_MAX_BOOKMARKS = 20_000
# PDFium marks a hyphen that ends a line with U+FFFE, in place of the line end.
_LINE = re.compile(r"[^\s\ufffe][^\r\n\ufffe]*\ufffe?")
_FAILURES = {raw.FPDF_ERR_PASSWORD: "password", raw.FPDF_ERR_SECURITY: "encrypted"}


def extract(data: bytes, max_characters: int, page_seconds: int) -> dict[str, object]:
    try:
        document = pdfium.PdfDocument(data)
    except pdfium.PdfiumError as error:
        return {"failure": _FAILURES.get(error.err_code, "damaged")}
    pages = []
    for index in range(len(document)):
        faulthandler.dump_traceback_later(page_seconds, exit=True)
        try:
            page = _with_fields(document, index)
            lines = list(_lines(page))
            pages.append({"lines": lines, "blank": not lines and not raw.FPDFPage_CountObjects(page)})
            page.close()
        except pdfium.PdfiumError:
            pages.append({"lines": [], "damaged": True})
            continue
        if (max_characters := max_characters - sum(len(line[0]) for line in lines)) < 0:
            return {"failure": "long"}
    title = _string(raw.FPDF_GetMetaText, document, b"Title")
    return {"title": title, "pages": pages, "bookmarks": list(_bookmarks(document))}


def _with_fields(document: pdfium.PdfDocument, index: int) -> pdfium.PdfPage:
    """What was typed into a form is not among a page's text until the page is flattened."""
    page = document[index]
    kinds = set()
    for position in range(raw.FPDFPage_GetAnnotCount(page)):
        annotation = raw.FPDFPage_GetAnnot(page, position)
        kinds.add(raw.FPDFAnnot_GetSubtype(annotation))
        raw.FPDFPage_CloseAnnot(annotation)
    if kinds & {raw.FPDF_ANNOT_WIDGET, raw.FPDF_ANNOT_FREETEXT}:
        raw.FPDFPage_Flatten(page, raw.FLAT_NORMALDISPLAY)
        page.close()
        return document[index]
    return page


def _lines(page: pdfium.PdfPage) -> Iterator[tuple[str, float, float]]:
    """The text of each, with its baseline's distance from the top and its type size, as shares of the page."""
    characters = page.get_textpage()
    count = max(0, characters.count_chars())
    buffer = (ctypes.c_ushort * (2 * count + 1))()
    written = raw.FPDFText_GetText(characters, 0, count, buffer)
    text = bytes(buffer)[: 2 * max(0, written - 1)].decode("utf-16-le", "replace")
    left, bottom, right, top = page.get_bbox()
    turned = page.get_rotation()
    height = max(1, right - left if turned % 180 else top - bottom)
    x, y, matrix = ctypes.c_double(), ctypes.c_double(), raw.FS_MATRIX()
    offset = end = 0
    for line in _LINE.finditer(text):
        # PDFium counts in UTF-16 units.
        offset += len(text[end : line.start()].encode("utf-16-le")) // 2
        end = line.start()
        index = raw.FPDFText_GetCharIndexFromTextIndex(characters, offset)
        raw.FPDFText_GetCharOrigin(characters, index, x, y)
        raw.FPDFText_GetMatrix(characters, index, matrix)
        size = abs(raw.FPDFText_GetFontSize(characters, index) * complex(matrix.c, matrix.d))
        depth = {0: top - y.value, 90: x.value - left, 180: y.value - bottom, 270: right - x.value}[turned]
        yield line[0].rstrip(), round(depth / height, 4), round(size / height, 4)


def _bookmarks(document: pdfium.PdfDocument) -> Iterator[tuple[int, int, str]]:
    for bookmark in islice(document.get_toc(), _MAX_BOOKMARKS):
        destination = bookmark.get_dest()
        if destination and (index := destination.get_index()) is not None:
            yield index + 1, bookmark.level + 1, _string(raw.FPDFBookmark_GetTitle, bookmark)[:1000]


def _string(function: Callable[..., int], *arguments: object) -> str:
    buffer = ctypes.create_string_buffer(size := function(*arguments, None, 0))
    function(*arguments, buffer, size)
    return buffer.raw.decode("utf-16-le", "replace").replace("\0", "")


def _limit_memory(size: int) -> None:
    if sys.platform == "linux":
        import resource

        _, most = resource.getrlimit(resource.RLIMIT_AS)
        resource.setrlimit(resource.RLIMIT_AS, (size if most < 0 else min(size, most), most))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


if __name__ == "__main__":
    max_characters, page_seconds, memory = map(int, sys.argv[1:])
    _limit_memory(memory)
    faulthandler.dump_traceback_later(page_seconds, exit=True)
    sys.stdout.write(json.dumps(extract(sys.stdin.buffer.read(), max_characters, page_seconds)))
