"""Whether a text is a physical unit. Units are never converted; this only tells them from other words."""

import re

_PREFIXED = "m g s N Pa J W Hz V A K l L t Nm Wh bar mol rad Ω ohm eV Gy Sv F H T C"
_OTHERS = (
    "mpa gpa kpa kn mn knm nmm kg kgf tf mm cm in inch inches ft feet yd mi lb lbs lbf kip kips psi ksi psf ksf pcf "
    "plf klf deg degree degrees ° °c °f min h hr hour hours d day days a y yr yrs year years sec second seconds "
    "rpm mph knots cycles ton tons tonne tonnes metre metres meter meters ppm db per"
)
_SYMBOL = re.compile(
    rf"(?:[GMkhdcmµμun]?(?:{_PREFIXED.replace(' ', '|')})|(?i:{_OTHERS.replace(' ', '|')}))"
    r"(?:\^?[-−]?[1-6]|\^0?\.5|⁻?[¹²³⁴⁵⁶])?"
)


def is_unit(text: str) -> bool:
    """As "kN/m²", "MPa√m" and "1/year" are. A factor, as in "10³ kN", makes it none."""
    symbols = re.findall(r"[^\s/*·⋅√()]+", re.sub(r"^1 ?/|(?<=[^\W\d])[-.](?=[^\W\d])", " ", text))
    return bool(symbols) and all(map(_SYMBOL.fullmatch, symbols))
