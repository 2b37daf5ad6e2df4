"""Find type for a name in any script."""

from contextlib import suppress

from matplotlib import font_manager, ft2font, rcParams

from arraydoa.text import printable


def typeset(text: str) -> tuple[str, list[str]]:
    """The text and the font families that show it. What no font has becomes an escape."""
    text, families = printable(text), list(rcParams["font.family"])
    missing = {letter for letter in text if not letter.isascii()}
    if missing:
        missing -= _letters_in(font_manager.findfont(font_manager.FontProperties()), missing)
    for font in font_manager.fontManager.ttflist:
        if not missing:
            break
        # Last Resort has a box for every letter.
        if font.style == "normal" and font.weight == 400 and "Last Resort" not in font.name:
            if found := _letters_in(font.fname, missing):
                families.append(font.name)
            missing -= found
    escapes = {
        ord(letter): letter.encode("ascii", "backslashreplace").decode() for letter in missing
    }
    return text.translate(escapes), families


def _letters_in(path: str, letters: set[str]) -> set[str]:
    with suppress(OSError, RuntimeError):  # a font that was removed, or that holds only bitmaps
        font = ft2font.FT2Font(path)
        return {letter for letter in letters if font.get_char_index(ord(letter))}
    return set()
