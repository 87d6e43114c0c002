"""Text files as people save them: any Unicode form or a legacy code page, with any line ends."""

import codecs
import re
import unicodedata
from pathlib import Path

from ...core.support.errors import RenderError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
CODE_PAGES = ("cp1252", "cp1251", "cp1250", "cp932", "gbk", "cp949", "big5", "cp1253", "cp1254", "cp850", "mac_roman")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    if head.count(0) > len(head) / 4:  # UTF-16 with no mark: every other byte of plain text is zero
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None


def read_text(path: Path, encoding: str = "") -> str:
    """The text, with \\n line ends. Bytes of an unknown code page are kept, as surrogates, for `readings`."""
    try:
        data = path.read_bytes()
        marked = _marked_encoding(data)
        text = data.decode(marked or encoding or "utf-8", "replace" if marked else "surrogateescape")
    except OSError as error:
        raise RenderError(f"{path}: {error.strerror}") from None
    except (LookupError, UnicodeError):
        raise RenderError(f'{path}: cannot be read as "{encoding}"') from None
    return text.replace("\r\n", "\n").replace("\r", "\n").translate({0xFEFF: None, 0x1A: None, 0: None, 0xA0: " "})


def without_comment(text: str, named: bool = False) -> str:
    """In a name, # begins a comment only if a space follows: 3ds Max writes "Material #25"."""
    return re.sub(r"(^|\s)#(\s.*|$)" if named else r"(^|\s)#.*", "", text).strip()


def is_legacy(text: str) -> bool:
    return any("\udc80" <= character <= "\udcff" for character in text)


def readings(text: str) -> list[str]:
    """What a piece of text may mean: itself, or its bytes in each likely code page."""
    if not is_legacy(text):
        return [text]
    data = text.encode("utf-8", "surrogateescape")
    return list(dict.fromkeys(data.decode(page, "replace") for page in CODE_PAGES))


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _descend(folder: Path, parts: list[str]) -> Path | None:
    """Follow a path, ignoring letter case and how accents are composed where the exact name is not there."""
    for part in parts:
        if not (folder / part).exists() and folder.is_dir():
            part = next((child.name for child in folder.iterdir() if _folded(child.name) == _folded(part)), part)
        folder = folder / part
    return folder if folder.is_file() else None


def find_file(name: str, folder: Path) -> Path | None:
    """A file named on another machine: try the whole path, then ever shorter ends of it under the folder."""
    for reading in (*readings(name), *readings(without_comment(name) or name)):
        path = reading.strip("\"'").replace("\\", "/")
        parts = [part for part in path.split("/") if part]
        try:
            if (folder / path).is_file():
                return folder / path
            for tail in (*(parts[start:] for start in range(len(parts))), ["textures", *parts[-1:]]):
                if found := _descend(folder, tail):
                    return found
        except OSError:  # a name too long for this system, or a folder that may not be listed
            continue
    return None
