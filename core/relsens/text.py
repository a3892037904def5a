"""Files as people save them: any common encoding and line end, and numbers pasted from a paper."""

import codecs
import os
import re
import unicodedata
from pathlib import Path

from relsens import limits
from relsens.errors import ProblemError, RelsensError

PathLike = str | os.PathLike[str]

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16",
}  # fmt: skip
_TYPESET = str.maketrans("−–⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹", "---+0123456789")
_POWER_OF_TEN = re.compile(r"(?<=[0-9]) ?[×·⋅*x] ?10(?:\^([-+−–]?[0-9]+)|([⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+))")
# Accents, Greek and mathematical signs in UTF-8: bytes that Western text would hardly hold.
_SURELY_UTF8 = re.compile(rb"[\xc2\xc3\xce\xcf][\x80-\xbf]|\xe2[\x80-\xbf]{2}")
# Western words are mostly ASCII. Greek, Cyrillic or Japanese read as Western gives words with none.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{4}|(?<![^\W\d_])(?![àéèØø]\b)[À-ÖØ-öø-ÿŠŒŽšœžŸƒ]+(?![^\W\d_])")


def checked_path(path: PathLike, error: type[RelsensError] = RelsensError) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise error(f"Expected the path of a file, not {repr(path)[:60]}.")
    return Path(path)


def read_bytes(path: PathLike, most: int | None = None, error: type[RelsensError] = ProblemError) -> bytes:
    """The content of a file, or as much as shows that it has more than `most` bytes, by default a problem's limit."""
    source, blocks = checked_path(path, error), []
    left = (limits.FILE_BYTES if most is None else most) + 1
    try:
        with source.expanduser().open("rb") as file:
            # In blocks, because one read would reserve memory for the whole limit.
            while block := file.read(min(left, 10**6)):
                blocks.append(block)
                left -= len(block)
    except (OSError, ValueError, RuntimeError) as cause:
        raise error(f"Cannot read {str(path)[:200]}: {getattr(cause, 'strerror', cause)}.") from None
    return b"".join(blocks)


def check_size(content: str | bytes) -> None:
    if len(content) > limits.FILE_BYTES:
        raise ProblemError(f"The file is too large; the limit is {limits.FILE_BYTES / 1e6:g} MB.")


def decode(content: str | bytes, encoding: str | None = None) -> str:
    """Text in Unicode's composed form, with \\n for line ends and without a byte-order mark."""
    if not isinstance(content, str | bytes):
        raise ProblemError(f"Expected text, not a {type(content).__name__}.")
    check_size(content)
    if isinstance(content, bytes):
        try:
            content = content.decode(encoding) if encoding else _detected(content)
        except (UnicodeError, LookupError) as error:
            raise ProblemError(f"The file cannot be read as text ({error}). Save it as UTF-8.") from None
    text = content.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise ProblemError("This is not a text file. Save it as UTF-8 text.")
    text = re.sub(r"\r\r?\n|\r", "\n", text)
    if text.startswith("```"):  # copied with its Markdown fence
        text = re.sub(r"(?m)^```\w*$", "", text)
    return unicodedata.normalize("NFC", text)


def _detected(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return content.decode(encoding)
    even, odd = content[:200:2].count(0), content[1:200:2].count(0)
    if max(even, odd) > len(content[:200]) / 4:  # UTF-16 without a mark
        return content.decode("utf-16-be" if even > odd else "utf-16-le")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError as error:
        if _SURELY_UTF8.search(content[: error.start] + b" " + content[error.end :]):
            line = content.count(b"\n", 0, error.start) + 1
            raise ProblemError(
                f"The file looks like UTF-8, but line {line} is not. Retype that line, or save it as UTF-8."
            ) from None
        text = content.decode("cp1252")
    if "\x00" not in text and (odd_word := _NOT_WESTERN.search(text)):
        line = text.count("\n", 0, odd_word.start()) + 1
        raise ProblemError(
            f"The file is not UTF-8 and its code page is ambiguous: as Western text, line {line} would hold "
            f"{odd_word[0][:20]!r}. Save it as UTF-8."
        )
    return text


def plain_numbers(text: str) -> str:
    """−2.1×10⁵ as -2.1e5."""
    text = _POWER_OF_TEN.sub(lambda match: f"e{(match[1] or match[2]).translate(_TYPESET)}", text)
    return text.replace("−", "-").replace("–", "-")
