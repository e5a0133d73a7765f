import pytest

from agentmesh_mcp.decoding import decode, read_text
from agentmesh_mcp.errors import InvalidRequest, TooLarge

TEXT = "Café “crème” – 5 €\nsecond line\n"


def read(data, **options):
    warnings = []
    return decode(data, name="file", warn=warnings.append, **options), warnings


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_any_unicode_form_and_line_end_gives_the_same_text(encoding, line_end):
    assert read(TEXT.replace("\n", line_end).encode(encoding)) == (TEXT, [])


def test_western_text_in_a_windows_code_page_is_read_with_a_warning():
    assert read(TEXT.encode("cp1252")) == (TEXT, ["file is not UTF-8 (line 1), so it was read as Windows-1252."])


@pytest.mark.parametrize(("text", "encoding"), [("Привет, мир", "cp1251"), ("支払いの手順", "shift_jis")])
def test_another_script_is_not_guessed_but_can_be_named(text, encoding):
    with pytest.raises(InvalidRequest, match="not valid UTF-8 at line 2"):
        read(f"first\n{text}".encode(encoding))
    assert read(text.encode(encoding), encoding=encoding) == (text, [])
    assert read(text.encode(), encoding=encoding) == (text, [])


def test_damaged_utf8_is_refused_rather_than_garbled():
    with pytest.raises(InvalidRequest, match="line 2"):
        read("café\n".encode() + b"bad \xff byte")


def test_binary_data_and_unknown_encodings_are_named():
    with pytest.raises(InvalidRequest, match="NUL"):
        read(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR")
    with pytest.raises(InvalidRequest, match="klingon is not a known"):
        read(b"caf\xe9", encoding="klingon")


def test_a_file_is_read_up_to_the_limit_and_refused_beyond_it(tmp_path):
    (path := tmp_path / "a.txt").write_text("12345")
    assert read_text(path, max_bytes=5, warn=pytest.fail) == "12345"
    with pytest.raises(TooLarge, match="limit of 4 bytes"):
        read_text(path, max_bytes=4, warn=pytest.fail)
