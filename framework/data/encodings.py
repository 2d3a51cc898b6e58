"""Text in any encoding, as UTF-8."""

import codecs
import re

from loguru import logger

from demarium.errors import DemariumError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# What other alphabets and code pages look like when they are taken for Windows-1252.
_NOT_WESTERN = (
    r"[À-ÿ]{4}|(?<![A-Za-z])[À-ÿ]{3}(?![A-Za-z])|[\u0192\u02c6\u02dc¤¦¨¬¯\xb8]|[a-z][À-ÞŠŽŒŸ]"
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
    """No file says which code page it has. The commonest is taken, aloud, if it gives likely words."""
    text = content.decode("cp1252", errors="replace")
    sample = content[max(start - (1 << 16), 0) : start + (1 << 18)]
    word = re.split(r"[\s,;\"]", text[max(start - 20, 0) : start])[-1] + re.split(r"[\s,;\"]", text[start:][:20])[0]
    partly_utf8 = not sample.decode(errors="ignore").isascii()
    if partly_utf8 or "\ufffd" in text or re.search(_NOT_WESTERN, sample.decode("cp1252", errors="replace")):
        raise DemariumError(f"{place}: this is not UTF-8, and its code page is unclear.{_guess(sample)} {remedy}")
    logger.warning(
        "{}: this is not UTF-8. Read as Windows-1252, it has {!r}. If that is wrong: {}", place, word, remedy
    )
    return text


def _guess(sample: bytes) -> str:
    try:
        from charset_normalizer import from_bytes
    except ImportError:
        return ""
    best = from_bytes(sample).best()
    return f" It may be {best.encoding}." if best else ""
