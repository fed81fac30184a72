"""Any text as LaTeX that needs no package, and that no engine stops on."""

import unicodedata

_ESCAPES = {
    **{char: "\\" + char for char in "#$%&_{}"},
    **{char: f"{{{char}}}" for char in "[]*"},  # after \\ these would be read as its arguments
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "\n": " ",
}
_SIGNS = {
    "≥": r"\geq",
    "≤": r"\leq",
    "≈": r"\approx",
    "∼": r"\sim",
    "≠": r"\neq",
    "±": r"\pm",
    "−": "-",
    "×": r"\times",
    "·": r"\cdot",
    "√": r"\surd",
    "∞": r"\infty",
    "′": "'",
    "→": r"\rightarrow",
    "←": r"\leftarrow",
    "⟨": r"\langle",
    "⟩": r"\rangle",
    "°": r"^\circ",
    "µ": r"\mu",
    "ς": r"\varsigma",
    "∆": r"\Delta",
    "⁄": "/",
}
_LETTERS = {
    "ß": r"\ss",
    "ø": r"\o",
    "Ø": r"\O",
    "ł": r"\l",
    "Ł": r"\L",
    "æ": r"\ae",
    "Æ": r"\AE",
    "œ": r"\oe",
    "Œ": r"\OE",
    "ı": r"\i",
    "–": "--",
    "—": "---",
    "…": r"\ldots",
    "‘": "`",
    "’": "'",
    "“": "``",
    "”": "''",
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
_GREEK_AS_LATIN = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
# A character that pdfLaTeX has no glyph for shows as its code there, and as itself elsewhere.
FALLBACK = r"\occufitchar"
FALLBACK_DEFINITION = rf"\providecommand{{{FALLBACK}}}[2]{{\ifdefined\Umathchar #1\else[U+#2]\fi}}"


def escape(text: str) -> str:
    """Text that LaTeX prints as it is."""
    return "".join(map(_character, unicodedata.normalize("NFC", text)))


def _character(char: str) -> str:
    if char.isascii():
        return _ESCAPES.get(char, char)
    if char in _SIGNS:
        return f"${_SIGNS[char]}$"
    if char in _LETTERS:
        return f"{{{_LETTERS[char]}}}"
    if char in _GREEK:
        name = unicodedata.name(char).split()[-1].replace("LAMDA", "LAMBDA")
        return f"$\\{name.capitalize() if char.isupper() else name.lower()}$"
    if char in _GREEK_AS_LATIN:
        return _GREEK_AS_LATIN[char]
    parts, kind = unicodedata.normalize("NFKD", char), unicodedata.decomposition(char)
    if kind.startswith(("<sub>", "<super>")):
        return rf"\text{'sub' if kind.startswith('<sub>') else 'super'}script{{{escape(parts)}}}"
    base, marks = parts[0], parts[1:]
    if marks and all(mark in _ACCENTS for mark in marks) and base.isalpha():
        if base in _GREEK:  # the math fonts have no Greek accents
            return _character(base)
        if base.isascii():
            return (
                "".join(rf"\{_ACCENTS[mark]}{{" for mark in marks[::-1]) + base + "}" * len(marks)
            )
    if parts != char and not any(map(unicodedata.combining, parts)):
        return "".join(map(_character, parts))
    return f"{FALLBACK}{{{char}}}{{{ord(char):04X}}}"
