"""Reading one number from what a program has written."""

import codecs
import math
import re

from relsens.errors import ModelError
from relsens.text import plain_numbers

# Fortran writes D or Q for E, and leaves the letter out when the exponent has three digits.
_EXPONENT = re.compile(r"(?<=[\d.])[dDqQ](?=[-+]?\d)|(?<=[\d.])(?=[-+]\d{3}$)")
_POWER = r"[eEdDqQ][-+]?\d+| ?[×·⋅*x] ?10(?:\^[-+−]?\d+|[⁻⁺]?[⁰¹²³⁴-⁹]+)"
# What continues a number: an exponent, Windows' 1.#INF and 1.#QNAN, or a mark that no list puts between its entries.
_REST = rf"{_POWER}|(?<=[eEdDqQ])[-+]?\d+|\.?#[A-Z]+\d*|[.'’\xa0\u202f]\d[\d.,']*(?:{_POWER})?|\.(?:{_POWER})"
_REST_OF_FRACTION = re.compile(rf"{_REST}|[-+]\d{{3}}(?![\d.])")
_REST_OF_WHOLE_NUMBER = re.compile(_REST)
# Thousands or a decimal comma; but not the next entry of a list, as in 12,0.5.
_AFTER_COMMA = re.compile(r"(?:,\d{3})+\.\d+|(?:,\d{3}){2,}(?!\d)|,\d+(?!\d*[.,]\d)")
_BEFORE_COMMA = re.compile(r"[-+]?(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+)")
_START_OF_NUMBER = re.compile(r"(?:\d\.?(?:[eEdD][-+]?)?|\d['’]|(?<![\w.])\.)\Z")
_MINUS = re.compile(r"(?<![\w)−-])[-−]\Z")
_NOT_FINITE = r"[-+]?(?:(?<![\w.])(?i:nan[qs]?(?:\(\w*\))?|inf(?:inity)?)(?!\w)|1\.#[A-Z]+\d*)"
_STARS_OR_NEGATIVE = r"\*{3,}|(?<![\w.])[-−]\.?\d[\d.]*(?:[eEdD][-+]?\d+)?"
# The bytes that UTF-8 cannot place, as Windows' Western code page reads them.
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)}


def as_text(content: bytes) -> str:
    """A program's output, with \\n for line ends.

    Unlike a problem file it is never refused: a log may mix encodings, and only one number of it matters.
    """
    even, odd = content[:2000:2].count(0), content[1:2000:2].count(0)
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = content.decode("utf-32", "replace")
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = content.decode("utf-16", "replace")
    elif abs(even - odd) > len(content[:2000]) / 4:  # UTF-16 without a mark: every other byte is zero
        text = content.decode("utf-16-be" if even > odd else "utf-16-le", "replace")
    else:
        text = content.decode("utf-8", "surrogateescape").translate(_WESTERN)
    return re.sub(r"\r\r?\n|\r", "\n", text.replace("\ufeff", "")).rstrip("\x1a\x00").strip()


def number_in(text: str, pattern: str | None) -> float:
    """The number that the group of `pattern` matches last, or else the last line."""
    if not text:
        raise ModelError("It gave no output.")
    found = text.splitlines()[-1] if pattern is None else _last_match(text, pattern)
    written = plain_numbers(found.strip())
    try:
        number = float(_EXPONENT.sub("e", written) if re.search("[.dDqQ]", written) else written)
    except ValueError:
        number = math.nan
    if math.isnan(number):
        raise ModelError(f"Its output {found[:100]!r} is not a number.{_remedy(written, pattern)}")
    return number


def _last_match(text: str, pattern: str) -> str:
    matches = list(re.finditer(pattern, text, re.MULTILINE))
    if not matches:
        raise ModelError(f"Its output does not match {pattern!r}.")
    match = matches[-1]
    if not (match[1] or "").strip():
        return ""
    _check_is_last(match)
    # A pattern that counts characters is meant to cut columns that touch.
    counts = bool(re.search(r"\{\d+\}", pattern))
    if not counts:
        _check_start(match)
    return _completed(match, with_digits=not counts)


def _check_is_last(match: re.Match[str]) -> None:
    """Refuse an earlier iteration's number, where the pattern passed over a later one such as NaN.

    The test is whether the pattern would match again if the number that it found stood in that place.
    """
    before, after = match.string[: match.end()], match.string[match.end() :]
    label = match.string[match.start() : match.start(1)] + match.string[match.end(1) : match.end()]
    # Without a label, a row of stars or any negative number would pass for the output.
    unread = f"{_NOT_FINITE}|{_STARS_OR_NEGATIVE}" if re.search(r"[^\W\d]|[=:]", label) else _NOT_FINITE
    lead = before[: match.start(1)]
    gap = lead[len(lead.rstrip(" \t")) :]  # NaN is shorter than a number, and so has more spaces before it
    for old, new in ((unread, match[1]), (rf"(?<![ \t])[ \t]*(?:{unread})", gap + match[1])):
        mended, count = re.subn(old, new.replace("\\", r"\\"), after)
        if count and (later := match.re.search(before + mended, match.end())):
            lines = match.string.split("\n")
            line = lines[(before + mended).count("\n", 0, max(later.start(1), later.start()))]
            raise ModelError(
                f"Its output ends with {line.strip()[:100]!r}, which the pattern passes over for an earlier number."
            )


def _check_start(match: re.Match[str]) -> None:
    """Refuse a group that starts within a number, or after its sign."""
    if not re.match(r"[\d.]", match[1]) and not re.fullmatch(r"[-+]\d+", match[1]):
        return
    before = match.string[max(match.start(1) - 20, 0) : match.start(1)]
    if match[1][0] in "-+":
        is_inside = bool(re.search(r"\d\.?[eEdD]\Z", before))
    else:
        skips_sign = re.search(r"-[\]+]*[?*]?\((?!\?:)", match.re.pattern)  # as -?(...) does, on purpose
        after_comma = match.start() == match.start(1) and re.search(r"\d,\Z", before) and match[1].isdigit()
        is_inside = bool(
            _START_OF_NUMBER.search(before) or after_comma or (_MINUS.search(before) and not skips_sign)
        )
    if is_inside:
        raise ModelError(
            f"The pattern takes only {match[1][:40]!r} from {before.split()[-1] + match[1][:40]!r} in its output. "
            r"Let the group take the whole number, as in 'u = (\S+)'."
        )


def _completed(match: re.Match[str], *, with_digits: bool) -> str:
    """The group with the rest of its number: a pattern such as ([\\d.]+) stops short of an exponent or a comma."""
    text, end = match.string, match.end(1)
    if not re.fullmatch(r"\s*[-+−]?[\d.]+(?:[eEdDqQ][-+]?\d*)?", match[1]):
        return match[1]
    while with_digits and text[end : end + 1].isdecimal():
        end += 1
    found = text[match.start(1) : end].strip()
    rest = (_REST_OF_FRACTION if "." in found else _REST_OF_WHOLE_NUMBER).match(text, end)
    # A comma that the pattern names after its group ends the number.
    if (
        not rest
        and _BEFORE_COMMA.fullmatch(found)
        and not re.search(r"\)(\\s[*?]|\(\?[=:]|\[|\\)?,", match.re.pattern)
    ):
        rest = _AFTER_COMMA.match(text, end)
    return found + rest[0] if rest else found


def _remedy(written: str, pattern: str | None) -> str:
    if set(written) == {"*"}:
        return " Fortran prints stars for a number that is too wide for its format."
    if re.fullmatch(r"[-+]?[\d.]*\d[,'’\xa0\u202f][\d.,']+([eE][-+]?\d+)?", written):
        return (
            " Have the program print a decimal point and no commas, for example by setting LC_ALL=C. If the "
            "comma ends the number, put it into the pattern after the group."
        )
    return "" if pattern else " Give a pattern that finds the number."
