"""Open input files and decode their text, however it was saved.

Code pages are not detected by statistics: a table has too few letters for that, and "Süd" comes out as Chinese.
"""

import codecs
import unicodedata
from os import PathLike, fspath
from pathlib import Path

from flowstore.declare import limits
from flowstore.errors import InputError, suggestion

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (*(f"cp{page}" for page in range(1250, 1259)), "cp850", "mac-roman", "cp932", "gbk", "cp949", "cp950")


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error("flowstore.western", _as_western)


def file_name(path: str | PathLike[str]) -> str:
    """A path that a user passed, with `~` spelled out."""
    if not isinstance(path, str | PathLike):
        raise InputError(f"Give the path of a file, not a {type(path).__name__}.")
    name = fspath(path)
    return str(Path(name).expanduser()) if name.startswith(("~/", "~\\")) else name


def check_file(path: Path) -> None:
    """Refuse what is no readable file, or is over the size limit."""
    try:
        if path.is_dir():
            raise InputError("This is a folder; name a file.")
        if not path.exists():
            siblings = [other.name for other in path.parent.glob("*") if other.suffix.lower() == path.suffix.lower()]
            raise InputError(f"There is no such file. {suggestion(path.name, siblings) if siblings else ''}".strip())
        if not path.is_file():
            raise InputError("This is not a regular file; save the data to one.")
        limits.FILE_BYTES.check(path.stat().st_size, "The file")
        path.open("rb").close()
    except (OSError, ValueError) as error:
        raise InputError(f"The file cannot be read: {getattr(error, 'strerror', error)}.") from None


def first_bytes(path: Path) -> bytes:
    """The start of a file, which tells its format more reliably than its name."""
    check_file(path)
    with path.open("rb") as stream:
        return stream.read(8)


def decode(data: bytes, encoding: str | None = None) -> tuple[str, bool]:
    """The text with plain line ends, and whether bytes of an unknown code page were read as Windows-1252."""
    encoding = encoding or _wide_encoding(data)
    guessed = False
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"There is no text encoding {encoding!r}; use a name such as cp1252 or utf-16.") from None
    except ValueError:
        if encoding:
            raise InputError(f"The file is not valid {encoding}; save it as UTF-8.") from None
        text, guessed = data.decode("utf-8", "flowstore.western"), True
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x1a\0"), guessed


def encoding_of(data: bytes) -> str:
    """The encoding in which `decode` reads some bytes, in words."""
    return _wide_encoding(data) or ("a Windows code page" if decode(data)[1] else "utf-8")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:400]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > len(start) / 4:
            return encoding
    return None


def misreadings(name: str) -> list[str]:
    """What `decode` makes of a name that was saved in each of the common code pages."""
    composed = unicodedata.normalize("NFC", name)
    found = []
    for page in _CODE_PAGES:
        try:
            found.append(composed.encode(page).decode("utf-8", "flowstore.western"))
        except UnicodeEncodeError:
            continue
    return found


def shown(text: str) -> str:
    """The user's text, quoted and cut to a length that fits a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
