"""Any text as LaTeX that compiles with no package, under pdfLaTeX as under XeLaTeX and LuaLaTeX."""

import unicodedata
from itertools import groupby

from relsens.formatting import spelled_out

_TEXT = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    "\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", "[": "{[}", "]": "{]}",
    "*": "{*}", "–": "--", "—": "---", "‐": "-", "‘": "`", "’": "'", "“": "``", "”": "''", "„": ",,", "⁄": "/",
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
}  # fmt: skip
_COMMANDS = {
    "±": "pm", "∓": "mp", "≤": "le", "≥": "ge", "≠": "ne", "≈": "approx", "∼": "sim", "≡": "equiv", "∝": "propto",
    "≪": "ll", "≫": "gg", "×": "times", "÷": "div", "·": "cdot", "⋅": "cdot", "√": "surd", "∞": "infty", "∂": "partial",
    "∇": "nabla", "∆": "Delta", "∑": "Sigma", "∫": "int", "∈": "in", "∩": "cap", "∪": "cup", "⊥": "perp",
    "∥": "parallel", "∠": "angle", "→": "to", "←": "gets", "↔": "leftrightarrow", "ℓ": "ell", "ℏ": "hbar",
    "⌀": "oslash", "∅": "emptyset", "ς": "varsigma", "ϑ": "vartheta", "ϕ": "phi", "ϵ": "epsilon", "ϱ": "varrho",
    **{letter: spelled_out(letter) for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"},
}  # fmt: skip
_MATH = {
    **{sign: f"\\{command}" for sign, command in _COMMANDS.items()},
    "<": "<", ">": ">", "|": "|", "−": "-", "°": r"^\circ", "′": "'",
}  # fmt: skip
_SCRIPTS = {"<super>": "^", "<sub>": "_"}
_NATIVE = "ßæÆœŒøØłŁıåÅ§¶£€¥©®‰¡¿"
_ACCENTS = {
    "\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0306": "u", "\u0307": ".",
    "\u0308": '"', "\u030a": "r", "\u030b": "H", "\u030c": "v", "\u0323": "d", "\u0326": "c", "\u0327": "c",
}  # fmt: skip


def tex_text(text: str) -> str:
    """The text in LaTeX's text mode."""
    letters: list[str] = []  # each with its accents
    for sign in unicodedata.normalize("NFC", text):
        if letters and sign in _ACCENTS:
            letters[-1] += sign
        else:
            letters.append(sign)
    parts: list[str] = []
    for script, run in groupby(letters, _script):
        if not script:
            parts += map(_letter, run)
            continue
        plain = unicodedata.normalize("NFKC", "".join(run))
        if plain.isascii() and plain.isdigit():
            parts.append(f"${script}{plain}$" if len(plain) == 1 else f"${script}{{{plain}}}$")
        else:
            parts.append(rf"\text{'super' if script == '^' else 'sub'}script{{{tex_text(plain)}}}")
    return "".join(parts)


def _script(letter: str) -> str:
    return _SCRIPTS.get(unicodedata.decomposition(letter[0]).partition(" ")[0], "")


def _letter(letter: str) -> str:
    if letter in _MATH:
        return f"${_MATH[letter]}$"
    if letter in _TEXT or letter in _NATIVE or (letter.isascii() and letter.isprintable()):
        return _TEXT.get(letter, letter)
    if letter.isspace() or unicodedata.category(letter[0]) in ("Cc", "Cf", "Cs"):
        return "" if unicodedata.category(letter[0]) == "Cf" else " "
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if marks and base.isascii() and base.isalpha() and len(letter) == 1 and letter <= "ÿ":
        return letter
    if marks and marks[-1] in _ACCENTS and (base.isascii() or base in _MATH or len(letter) > 1):
        inner = unicodedata.normalize("NFC", "".join([base, *marks[:-1]]))
        return rf"\{_ACCENTS[marks[-1]]}{{{_letter(inner)}}}"
    if len(letter) > 1:
        return "".join(map(_letter, letter))
    if (plain := unicodedata.normalize("NFKC", letter)) != letter:  # as ½, ℃ and the micro sign
        return tex_text(plain)
    # pdfLaTeX has no glyph for it, and would stop.
    stand_in = base if base.isascii() and base.isalpha() else f"(U+{ord(letter):04X})"
    return rf"\ifdefined\Umathchar {letter}\else {stand_in}\fi{{}}"
