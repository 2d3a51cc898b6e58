"""Text in any encoding, as UTF-8."""

import codecs
import re
import unicodedata
from contextlib import suppress
from itertools import pairwise

from loguru import logger

from .errors import DemariumError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# What spreadsheets and statistical packages save in, the commoner first.
_CODE_PAGES = (
    "cp1250", "cp1251", "gb18030", "cp932", "cp949", "cp950", "cp1254", "cp1253", "cp1257", "cp1256", "cp1255", "cp874",
    "cp1252", "mac_roman", "cp850", "iso8859_2", "cp852", "koi8_r", "cp866",
)  # fmt: skip
_BETWEEN_CELLS = rb'[\t\r\n ,;"]'
# What other alphabets and code pages look like when they are taken for Windows-1252.
_NOT_WESTERN = (
    r"[À-ÿ]{4}|(?<![A-Za-z])[À-ÿ]{3}(?![A-Za-z])|[\u0192\u02c6\u02dc¤¦¨¬¯\xb8]|[a-z][À-ÞŠŽŒŸ]"
    r"|[A-Z][À-ÞŠŽŒŸ][a-z]"
    r"|[¡-¬®-³µ¶¹º¼-¾\u201a\u201e\u2020\u2021\u2030][A-Za-zÀ-ÿ]|[À-ÿ][¡-¿]|[a-z][\u201a\u2021]"
)


def as_utf8(content: bytes, name: str, stated: str | None, remedy: str, unit: str = "row") -> tuple[bytes, str]:
    """The text without its byte-order mark, and the encoding that it had. A mark wins over a stated encoding."""
    marked = next((encoding for mark, encoding in _MARKS.items() if content.startswith(mark)), None)
    encoding = marked or stated or _unmarked_utf16(content[:2000]) or "utf-8"
    if encoding != "utf-8" or not content.isascii():
        try:
            text = content.decode(encoding)
        except UnicodeError as error:
            start = getattr(error, "start", 0)
            line = content.count(b"\n", 0, start) + 1
            place = f"{name}, {unit} {line}"
            if marked or stated or encoding != "utf-8" or b"\0" in content:
                cause = f"this is not {encoding.removesuffix('-sig').upper()} text, or it is cut short"
                raise DemariumError(f"{place}: {cause}. {remedy}") from None
            text, encoding = _western(content, start, place, remedy), "windows-1252"
        if encoding != "utf-8":
            content = text.lstrip("\ufeff").encode(errors="replace")
    if b"\0" in content:
        raise DemariumError(f"{name}: this is not text, or it is damaged. {remedy}")
    return content, encoding.removesuffix("-sig").upper()


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[::2].count(0), head[1::2].count(0)
    return None if max(even, odd) <= len(head) / 4 else "utf-16-le" if odd > even else "utf-16-be"


def _western(content: bytes, start: int, place: str, remedy: str) -> str:
    """Decode text as Windows-1252, the commonest code page, if that gives plausible words. Otherwise refuse it."""
    text = content.decode("cp1252", errors="replace")
    sample, start = content[max(start - (1 << 16), 0) : start + (1 << 18)], min(start, 1 << 16)
    word = re.split(_BETWEEN_CELLS, sample[max(start - 20, 0) : start])[-1]
    word += re.split(_BETWEEN_CELLS, sample[start : start + 40])[0]
    readings = _readings(word, sample[sample.rfind(b"\n", 0, start) + 1 :][:4000])
    partly_utf8 = not sample.decode(errors="ignore").isascii()
    western = word.decode("cp1252", errors="replace")
    is_garbled = len({byte for byte in word if byte > 127}) > 2 and not _is_wordlike(western)
    if (
        partly_utf8
        or is_garbled
        or "\ufffd" in text
        or re.search(_NOT_WESTERN, sample.decode("cp1252", errors="replace"))
    ):
        raise DemariumError(f"{place}: this is not UTF-8, and its code page is unclear.{_offer(readings)} {remedy}")
    readings.pop(western, None)
    logger.warning(
        "{}: this is not UTF-8. Read as Windows-1252, it has {!r}. If that is wrong: {}{}",
        place, western, remedy, _offer(readings),
    )  # fmt: skip
    return text


def _readings(word: bytes, lines: bytes) -> dict[str, str]:
    """How `word` reads in each code page that fits `lines`, so that the user can pick the right one."""
    ranked = []
    # A few letters are too few to rank by.
    if sum(byte > 127 for byte in lines) > 200:
        from charset_normalizer import from_bytes

        ranked = [match.encoding for match in from_bytes(lines.rpartition(b"\n")[0], cp_isolation=list(_CODE_PAGES))]
    readings: dict[str, str] = {}
    for encoding in dict.fromkeys([*ranked, *_CODE_PAGES]):
        with suppress(UnicodeError):
            if _is_wordlike(codecs.getincrementaldecoder(encoding)().decode(lines)):
                readings.setdefault(word.decode(encoding, errors="ignore"), encoding)
    return readings


def _offer(readings: dict[str, str]) -> str:
    listed = [f"{text!r} in {encoding}" for text, encoding in readings.items()]
    return f" It would be {', '.join(listed[:6])}." if listed else ""


def _is_wordlike(text: str) -> bool:
    """Whether text could be a word: no signs among its letters, no capital after a small one, one alphabet."""
    for word in re.findall(r"[A-Za-z\x80-\U0010ffff]+", text):
        letters = word.strip("\xa0\u2013\u2014\u2018\u2019\u201c\u201d\u201e«»°©€£")
        if letters.isascii():
            continue
        kinds = {unicodedata.name(letter, "?").split()[0] for letter in letters if letter.isalpha()}
        is_mixed = len(kinds) > 1 and not kinds <= {"CJK", "HIRAGANA", "KATAKANA", "KATAKANA-HIRAGANA"}
        has_signs = any(
            unicodedata.category(char)[0] not in "LM" and char not in "\xa0\u2013\u2019" for char in letters
        )
        is_accents = kinds == {"LATIN"} and re.search(r"[^A-Za-z]{4}", letters)
        if is_mixed or has_signs or is_accents or any(a.islower() and b.isupper() for a, b in pairwise(letters)):
            return False
    return True
