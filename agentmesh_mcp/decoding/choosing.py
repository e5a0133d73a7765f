"""Works out which encoding a file is in, without holding the file in memory."""

import codecs
import io
import re
from collections.abc import Iterator
from typing import BinaryIO

from agentmesh_mcp.decoding.code_pages import NAMES, OTHER_SCRIPT, WESTERN, codec_of, decodes, guess_code_page
from agentmesh_mcp.errors import InvalidRequest

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Seven-bit encodings pass for UTF-8, but for their escapes.
_ESCAPES = {b"\x1b$B": "iso2022_jp_ext", b"\x1b$)C": "iso2022_kr"}
# Files that carry these labels are in practice written in the larger set, and browsers read them so.
_SUPERSETS = {
    "ascii": WESTERN,
    "iso8859-1": WESTERN,
    "iso8859-9": "cp1254",
    "tis-620": "cp874",
    "shift_jis": "cp932",
    "gb2312": "gb18030",
    "gbk": "gb18030",
    "big5": "cp950",
    "euc_kr": "cp949",
}
_CONTROL = re.compile(r"[\0-\x08\x0e-\x19\x1c-\x1f]")
_BLOCK = 1 << 16
_SAVE_AS_UTF8 = "Save it as UTF-8. Commands that have --encoding also take its encoding there."


def choose_codec(file: BinaryIO, name: str, encoding: str | None, declared: str | None) -> tuple[str, str | None]:
    """The codec, and a warning if it is a guess."""
    file.seek(0)
    head = file.read(4096)
    if wide := next((codec for mark, codec in _MARKS if head.startswith(mark)), None) or _unmarked(head):
        return wide, None
    if b"\0" in head.rstrip(b"\0"):
        raise not_text(name)
    line, sample = _not_utf8(file)
    if not sample:
        file.seek(0)
        start = file.read(_BLOCK)
        return next((codec for mark, codec in _ESCAPES.items() if mark in start and start.isascii()), "utf-8"), None
    named, own = codec_of(encoding), codec_of(declared)
    if encoding and not named:
        raise InvalidRequest(f"{encoding} is not a known text encoding.")
    own = _SUPERSETS.get(own, own)
    # Templates declare Latin-1 whatever is typed into them, so that claim alone gives way.
    doubtful = own == WESTERN and (named or OTHER_SCRIPT.search(sample))
    if own and not own.startswith("utf") and not doubtful and decodes(sample, own):
        return own, None
    if named:
        for codec in (_SUPERSETS.get(named, named), named):
            if decodes(sample, codec):
                return codec, None
        raise InvalidRequest(f"{name} is neither UTF-8 nor {encoding}.")
    if _damaged_utf8(file):
        return "utf-8", None
    if guess := guess_code_page(sample):
        return guess, f"{name} is not UTF-8 (line {line}), so it was read as {NAMES[guess]}."
    raise invalid(name, "utf-8", line)


def _unmarked(head: bytes) -> str | None:
    """Spaces, line ends and Latin letters give UTF-16 and UTF-32 their NULs, nearly all on one side."""
    used = head.rstrip(b"\0")
    if b"\0" not in used:
        return None
    order = "le" if used[1::2].count(0) > used[::2].count(0) else "be"
    for codec in (f"utf-32-{order}", f"utf-16-{order}"):
        text = head.decode(codec, "replace")[:-1].rstrip("\0")
        plain = len(text.encode("ascii", "ignore"))
        if text and plain * 20 >= len(text) and "\ufffd" not in text and not _CONTROL.search(text):
            return codec
    return None


def _blocks(file: BinaryIO) -> Iterator[bytes]:
    """Each ends where no usual encoding is inside a character."""
    file.seek(0)
    while block := file.read(_BLOCK):
        yield block + _to_character_end(file)


def _to_character_end(file: BinaryIO) -> bytes:
    more = file.read(_BLOCK)
    # Failing a space or line end, the start of a UTF-8 character will do.
    end = re.search(rb"\r\n|[\0-\x2f]|(?=[^\x80-\xbf][\x80-\xbf]{0,3}\Z)", more) if len(more) == _BLOCK else None
    if end:
        file.seek(end.end() - len(more), io.SEEK_CUR)
    return more[: end.end()] if end else more


def _not_utf8(file: BinaryIO) -> tuple[int, bytes]:
    """The first line that is not UTF-8, and a sample of the lines that are not ASCII. Empty if all is UTF-8."""
    line, sample = 1, b""
    for block in _blocks(file):
        if not sample:
            try:
                line += unix_lines(block.decode()).count("\n")
                continue
            except UnicodeDecodeError as error:
                line += unix_lines(block[: error.start].decode()).count("\n")
        sample += b"".join(each + b"\n" for each in block.splitlines() if not each.isascii())
        if len(sample) >= _BLOCK:
            break
    return line, sample


def _damaged_utf8(file: BinaryIO) -> bool:
    """Text in a code page forms UTF-8 characters only by chance, and far more often fails to."""
    good = bad = 0
    for block in _blocks(file):
        text = block.decode("utf-8", "replace")
        failed = text.count("\ufffd")
        good, bad = good + len(text) - len(text.encode("ascii", "ignore")) - failed, bad + failed
        # A well-formed accent or quote inside a Latin word is no chance.
        if not OTHER_SCRIPT.search(block) and re.search(
            rb"[a-z]{2}(?:\xc3[\xa0-\xbf]|\xe2\x80[\x80-\xbf])[a-z\s]", block
        ):
            return True
    return good >= bad


def unix_lines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def not_text(name: str) -> InvalidRequest:
    return InvalidRequest(f"{name} is not text: it holds NUL bytes.")


def invalid(name: str, codec: str, line: int) -> InvalidRequest:
    return InvalidRequest(f"{name} is not valid {codec.upper()} at line {line}.", hint=_SAVE_AS_UTF8)
