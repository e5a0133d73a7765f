"""Names legacy encodings, and tells them apart where the text shows enough."""

import codecs
import re

WESTERN = "cp1252"
_LATIN = {
    WESTERN: "Windows-1252",
    "cp1250": "Windows-1250",
    "cp1254": "Windows-1254",
    "cp1257": "Windows-1257",
    "iso8859-2": "ISO-8859-2",
    "cp850": "code page 850",
    "mac-roman": "Mac Roman",
}
_OTHER_SCRIPTS = {
    "cp1251": "Windows-1251",
    "koi8-u": "KOI8",
    "cp866": "code page 866",
    "mac-cyrillic": "Mac Cyrillic",
    "cp855": "code page 855",
    "iso8859-5": "ISO-8859-5",
    "cp1253": "Windows-1253",
    "iso8859-7": "ISO-8859-7",
    "cp1255": "Windows-1255",
    "cp1256": "Windows-1256",
    "iso8859-6": "ISO-8859-6",
    "cp874": "Windows-874",
    "cp932": "Shift-JIS",
    "euc_jis_2004": "EUC-JP",
    "gb18030": "GBK",
    "big5hkscs": "Big5",
    "cp949": "EUC-KR",
}
NAMES = _LATIN | _OTHER_SCRIPTS
# These differ in few letters, so neither can lead the other by much.
_ALIKE = ({"cp1251", "mac-cyrillic"}, {"cp1253", "iso8859-7"})
# Python lists these as text encodings, though no file is saved in them.
_NOT_FOR_FILES = {"idna", "punycode", "raw-unicode-escape", "unicode-escape", "undefined"}
# Latin text has its accented letters among plain ones. Longer runs are another script, unless they draw a line.
OTHER_SCRIPT = re.compile(rb"(?:([\x80-\x9f\xa1-\xff])(?!\1\1)){4}")
# What other Latin code pages look like as Windows-1252: signs inside words, and words of accents alone.
_GARBLED = re.compile(r"[^\W\d_][\x81\x8d\x8f\x90\x9d¡-¬¯-³¶¸-¿‚ƒ„†‡ˆ‰˜][^\W\d_]|[À-ÿ]{3}")  # noqa: RUF001
_SELDOM_WESTERN = re.compile(r"[ŠšŽžŸÿÝýÞþÐðæøûœƒ¹¿ˆ‡‚]|[^\W\d_][ÐÕÈ³¶±¾]")  # noqa: RUF001
_NOT_EVERYDAY = re.compile(r"[^\0-\x7f\xa0éèàçüöäßñáíóúâôîãåÉÜÖÄ“”‘’–—…•€£©®™°«»±µ§]")  # noqa: RUF001


def guess_code_page(sample: bytes) -> str | None:
    """A code page must lead clearly. Western text often cannot, so it need only look right."""
    import chardet

    ranked = chardet.detect_all(sample, ignore_threshold=True, include_encodings=NAMES, compat_names=False)
    scores = {codec_of(each["encoding"]): each["confidence"] for each in ranked}
    readings: dict[str, tuple[float, str]] = {}
    for codec in sorted(NAMES, key=lambda each: -scores.get(each, 0)):
        if decodes(sample, codec) and not re.search(r"[\x80-\x9f]", text := sample.decode(codec)):
            readings.setdefault(text, (scores.get(codec, 0), codec))
    (best, codec), *others = readings.values()
    second = next((score for score, other in others if {codec, other} not in _ALIKE), 0)
    accents = len(sample) - len(sample.decode("ascii", "ignore"))
    if codec in _OTHER_SCRIPTS and accents >= 8 and best >= 0.1 and best >= 1.5 * second:
        return codec
    western = sample.decode(WESTERN, "replace")
    score = readings.get(western, (0, ""))[0]
    if codec in _LATIN and accents >= 8 and best >= 0.15 and best > 1.01 * second:
        return WESTERN if best == score else codec
    if western not in readings or OTHER_SCRIPT.search(sample) or _GARBLED.search(western):
        return None
    if not _NOT_EVERYDAY.search(western):
        return WESTERN
    if best > score and codec in _LATIN and _SELDOM_WESTERN.search(western):
        return None
    return WESTERN if accents < 4 or score >= 0.95 * best else None


def codec_of(label: str | None) -> str:
    """Python's name for an encoding, or nothing."""
    try:
        name = codecs.lookup(re.sub(r"^x-", "", (label or "").lower()).replace("windows-874", "cp874")).name
        b"    ".decode(name, "ignore")
    except (LookupError, ValueError):
        return ""
    return "" if name in _NOT_FOR_FILES else name


def decodes(sample: bytes, codec: str) -> bool:
    try:
        sample.decode(codec)
    except UnicodeError:
        return False
    return True
