import pytest

from agentmesh_mcp.decoding import decode, read_text
from agentmesh_mcp.errors import InvalidRequest, TooLarge

TEXT = "Café “crème” – 5 €\nsecond line\n"
RUSSIAN = "Если с клиента дважды списали деньги, верните платёж в течение трёх дней. Сообщите об этом в бухгалтерию."
JAPANESE = "お客様に二重に請求した場合は、三営業日以内に返金の手続きを行ってください。"
POLISH = (
    "Jeśli klient został obciążony dwa razy, należy zwrócić płatność w ciągu trzech dni. "
    "Następnie proszę powiadomić dział księgowości, który sprawdzi, czy błąd się nie powtórzył."
)


def read(data, **options):
    warnings = []
    return decode(data, name="file", warn=warnings.append, **options), warnings


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_any_unicode_form_and_line_end_gives_the_same_text(encoding, line_end):
    assert read(TEXT.replace("\n", line_end).encode(encoding)) == (TEXT, [])


@pytest.mark.parametrize("text", [TEXT, "Menü\n––––––\n", "naïve"])
def test_western_text_in_a_windows_code_page_is_read_with_a_warning(text):
    assert read(text.encode("cp1252")) == (text, ["file is not UTF-8 (line 1), so it was read as Windows-1252."])


@pytest.mark.parametrize(
    ("text", "encoding", "name"),
    [
        (RUSSIAN, "cp1251", "Windows-1251"),
        (RUSSIAN, "koi8-r", "KOI8"),
        (RUSSIAN, "mac-cyrillic", "Mac Cyrillic"),
        (JAPANESE, "shift_jis", "Shift-JIS"),
        (JAPANESE, "euc_jp", "EUC-JP"),
        ("如果客户被重复收费，请在三个工作日内办理退款，并且通知财务部门的负责人。", "gbk", "GBK"),
        ("如果客戶被重複收費，請在三個工作日內辦理退款，並且通知財務部門的負責人。", "big5", "Big5"),
        ("고객에게 요금이 두 번 청구된 경우에는 삼 일 이내에 환불을 처리해야 합니다.", "euc_kr", "EUC-KR"),
        (POLISH, "cp1250", "Windows-1250"),
    ],
)
def test_a_code_page_that_can_be_told_is_read_with_a_warning(text, encoding, name):
    text = "plain\n" * 20_000 + text
    assert read(text.encode(encoding)) == (text, [f"file is not UTF-8 (line 20001), so it was read as {name}."])


@pytest.mark.parametrize(
    ("text", "encoding"), [(RUSSIAN, "utf-16-le"), (RUSSIAN, "utf-32-be"), (JAPANESE, "iso2022_jp")]
)
def test_other_scripts_need_no_mark_in_an_encoding_that_shows_itself(text, encoding):
    assert read(text.encode(encoding)) == (text, [])


def test_a_character_on_the_edge_of_a_block_is_not_taken_for_damage():
    text = "x" + "語" * 100_000
    assert read(text.encode()) == (text, [])


def test_a_named_encoding_overrules_only_a_declaration_of_latin_1():
    assert read("Да".encode("cp1251"), declared="iso-8859-1", encoding="cp1251") == ("Да", [])
    assert read("Да".encode("koi8-r"), declared="koi8-r", encoding="cp1251") == ("Да", [])
    assert read(b"caf\xe9", declared="unicode_escape")[1] != []


@pytest.mark.parametrize(("text", "encoding"), [("Привет", "cp1251"), ("手順書", "gbk"), ("było", "cp1250")])
def test_too_little_of_a_code_page_is_not_guessed_but_can_be_named(text, encoding):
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
