import pytest

from relsens.tex import tex_text


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("mm⁴", "mm$^4$"),
        ("MPa√m", r"MPa$\surd$m"),
        ("ℓ", r"$\ell$"),
        ("s⁻¹", r"s\textsuperscript{$-$1}"),
        ("σ₁₂", r"$\sigma$$_{12}$"),
        ("µm/℃", r"$\mu$m/$^\circ$C"),
        ("Träger, Győr, x̄", r"Träger, Gy\H{o}r, \={x}"),
        ("5 $ & 3%\x07", r"5 \$ \& 3\% "),
        ("к", r"\ifdefined\Umathchar к\else (U+043A)\fi{}"),
    ],
)
def test_text_needs_no_package(text, latex):
    assert tex_text(text) == latex
