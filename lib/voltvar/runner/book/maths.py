"""LaTeX to the MathML that browsers draw by themselves (MathML Core)."""

import html
import re
import unicodedata
from xml.etree.ElementTree import Element, tostring

from latex2mathml.converter import convert_to_element

# What JupyterLab understands and latex2mathml does not, in terms that it does.
_REWRITES = {
    r"\\(begin|end)\{(?:aligned|align)\}": r"\\\1{align*}",
    r"\\(begin|end)\{equation\*?\}": "",
    r"\\arg\s*\\(min|max)(?![a-zA-Z])": r"\\operatorname{arg}\\\1",
    r"\\arg(?![a-zA-Z])": r"\\operatorname{arg}",
    r"\\tag\{": r"\\qquad\\tag{",
}
# Browsers ignore `mathvariant`, so a bold or script letter has to be its own character.
_UNICODE_STYLES = {
    "bold": "BOLD",
    "bold-italic": "BOLD ITALIC",
    "script": "SCRIPT",
    "double-struck": "DOUBLE-STRUCK",
    "fraktur": "FRAKTUR",
    "sans-serif": "SANS-SERIF",
    "monospace": "MONOSPACE",
}


def _styled(character: str, style: str) -> str:
    name = re.sub(r"LATIN |GREEK |LETTER |LUNATE ", "", unicodedata.name(character, ""))
    # A few letters were in Unicode before the mathematical block, and there are no italic digits.
    for candidate in (f"MATHEMATICAL {style}", style, f"MATHEMATICAL {style.split()[0]}"):
        try:
            return unicodedata.lookup(f"{candidate} {name}")
        except KeyError:
            continue
    return character


def _mend(element: Element) -> None:
    text = html.unescape(element.text or "")
    if element.tag != "mtext" and (text == "&" or re.match(r"\\[a-zA-Z]", text)):
        raise ValueError(f"{text} is not supported")
    if style := _UNICODE_STYLES.get(element.get("mathvariant", "")):
        text = "".join(_styled(character, style) for character in text)
        del element.attrib["mathvariant"]
    if element.tag == "mi" and len(text) == 1 and unicodedata.category(text) == "Sm":
        # Relations such as ⪯ arrive as letters, and so without their spacing.
        element.tag = "mi" if text in "∞∂∇∅" else "mo"
    if element.tag == "mo" and text.isalpha() and text.isascii():
        element.attrib |= {"lspace": "0.1em", "rspace": "0.1em"}  # diag, max
    if element.tag == "mo" and text in ("‖", "|") and element.get("stretchy") != "true":
        element.attrib |= {"lspace": "0", "rspace": "0", "stretchy": "false"}
    if element.tag == "mover" and html.unescape(element[-1].text or "") in ("¯", "―", "~"):
        element.set("accent", "true")
    element.text = text


def to_mathml(latex: str, block: bool) -> str:
    """Return a formula as MathML, or raise ValueError where part of it would show as source."""
    source = latex
    for pattern, replacement in _REWRITES.items():
        source = re.sub(pattern, replacement, source)
    try:
        root = convert_to_element(source.strip(), display="block" if block else "inline")
    except Exception as error:  # latex2mathml's errors have no common base
        raise ValueError(type(error).__name__) from None
    for element in root.iter():
        _mend(element)
    return tostring(root, encoding="unicode", short_empty_elements=False)
