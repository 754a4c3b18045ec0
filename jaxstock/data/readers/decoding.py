"""Text in any common encoding, as UTF-8 whose lines end in LF or CR LF."""

import codecs
import re

from jaxstock.data.readers import names
from jaxstock.data.readers.options import NoTableError
from jaxstock.data.readers.sources import File
from jaxstock.errors import JaxstockError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = (
    *("cp1252", "gb18030", "cp932", "cp949", "cp950", "cp1251", "cp1250", "cp1254", "euc_jp"),
    *("koi8_r", "cp866", "cp1253", "cp1255", "cp1256", "cp874", "cp850", "mac_roman"),
)
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_SAMPLE = 2**14


def decode(file: File, encoding: str | None) -> tuple[bytes, tuple[str, ...]]:
    """The text, and a note if its encoding had to be guessed."""
    content = file.content
    notes: tuple[str, ...] = ()
    encoding = _declared(content) or encoding
    if not encoding and len(_CONTROL.findall(content[:_SAMPLE])) > len(content[:_SAMPLE]) // 100:
        raise NoTableError(
            f"{file.name}: this is a binary file, not a table. "
            "Delimited text, JSON, Excel, Parquet, Stata and Qlib folders can be read."
        )
    if not encoding and not _decodes(content, "utf-8"):
        if _is_damaged_utf8(content):
            content = content.decode(errors="replace").encode()
            notes += (f"{file.name}: a few bytes are not UTF-8, and were replaced.",)
        else:
            encoding, sure = _code_page(content)
            guess = f"Text that is not UTF-8 was read as {encoding}. --data.encoding changes that."
            notes += () if sure else (guess,)
    if encoding:
        try:
            content = content.decode(encoding).removeprefix("\ufeff").encode()
        except UnicodeError:
            raise JaxstockError(
                f"{file.name}: the text is cut short, damaged or not {encoding}. "
                "Name its encoding with --data.encoding."
            ) from None
    if b"\0" in content.rstrip(b"\0"):
        raise JaxstockError(f"{file.name}: the text has binary data in it. Export it again.")
    if re.search(rb"\r[^\n]", content[:_SAMPLE]):
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.rstrip(b"\x1a\0"), notes


def _declared(content: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero in every other byte, gives away."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = (content[start:_SAMPLE:2].count(0) for start in (0, 1))
    if max(even, odd) > len(content[:_SAMPLE]) // 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        return content.isascii() or bool(content.decode(encoding))
    except UnicodeError:
        return False


def _is_damaged_utf8(content: bytes) -> bool:
    """Other encodings seldom form valid UTF-8 by chance, and never most of the time."""
    text = content[: 64 * _SAMPLE].decode(errors="replace")
    broken = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - broken > 4 * broken


def _code_page(content: bytes) -> tuple[str, bool]:
    """The code page in which the most column names are known, or else the likeliest one."""
    lines = [line for line in content[: 64 * _SAMPLE].splitlines()[:-1] if not line.isascii()]
    sample = b"\n".join(lines[:200])[:_SAMPLE].rpartition(b"\n")[0] or b"".join(lines[:1])
    known = {page: _known_names(sample[:2000].decode(page, "replace")) for page in _CODE_PAGES}
    for page in sorted(_CODE_PAGES, key=lambda page: -known[page]):
        if known[page] and _decodes(content, page):
            return page, True
    # In Western text accents stand alone among plain letters, where statistics have no hold.
    if not re.search(rb"[\x80-\xff]{3}", sample) and _decodes(content, "cp1252"):
        return "cp1252", False
    import charset_normalizer

    guess = charset_normalizer.from_bytes(sample, cp_isolation=list(_CODE_PAGES)).best()
    return guess.encoding if guess else "latin-1", False


def _known_names(text: str) -> int:
    """Names that are known through their letters beyond ASCII, and not in spite of them."""
    cells = [cell for cell in re.split(r'[,;\t|"\n]', text) if "\ufffd" not in cell]
    lettered = (cell for cell in cells if any(c.isalpha() and not c.isascii() for c in cell))
    return sum(names.role(cell) is not None for cell in lettered)
