"""The names that relsens's own modules have in a model's hash, so that moving a module empties no store."""

import pickletools

from relsens.released_paths import FROM_SECOND_RELEASE

_FROZEN = {today: released for released, today in FROM_SECOND_RELEASE.items()}
_FRAME_HEADER = 9  # bytes: the opcode, and the length of the frame


def frozen_name(module: str) -> str:
    return _FROZEN.get(module, module)


def with_frozen_names(pickled: bytes) -> bytes:
    """A pickle of protocol 4, with the frozen name of each module that it mentions."""
    if b"relsens." not in pickled:
        return pickled
    renamed, growth = bytearray(pickled), 0
    # From the end, so that the positions still to come stay valid.
    for opcode, argument, at in reversed(list(pickletools.genops(pickled))):
        assert at is not None
        if opcode.name == "SHORT_BINUNICODE" and argument in _FROZEN:
            name = _FROZEN[argument].encode()
            renamed[at + 1 : at + 2 + len(argument)] = bytes([len(name)]) + name
            growth += len(name) - len(argument)
        elif opcode.name == "FRAME" and argument is not None:
            renamed[at + 1 : at + _FRAME_HEADER] = (argument + growth).to_bytes(8, "little")
            growth = 0
    return bytes(renamed)
