"""Output that any terminal can show, whatever its encoding."""

import codecs
import io
import sys
import unicodedata

_SPELT = {"µ": "u", "°": " deg", "×": "x", "−": "-", "–": "-", "√": "sqrt ", "ℓ": "l", "ϰ": "kappa"}
_SPELT |= {"′": "'", "″": "''", "⟨": "<", "⟩": ">", "≥": ">=", "≤": "<=", "⁻": "^-", "²": "2"}


def _spelt_out(character: str) -> str:
    name = unicodedata.name(character, "").lower().split()
    if character in _SPELT:
        return _SPELT[character]
    if name[:1] == ["greek"]:
        return name[-2 if name[-1] == "symbol" else -1]
    return character.encode("ascii", "backslashreplace").decode()


def _replace(error: UnicodeError) -> tuple[str | bytes, int]:
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    if "\udc80" <= character <= "\udcff":  # a byte of a file's name, in another encoding
        return bytes([ord(character) - 0xDC00]), error.start + 1
    return _spelt_out(character), error.start + 1


def spell_out_symbols() -> None:
    """From now on, write rho for ρ where standard output or error has no such letter."""
    codecs.register_error("tdt_fem.spell_out", _replace)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="tdt_fem.spell_out")
