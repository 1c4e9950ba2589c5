"""Reading and writing text files: the one place that knows encodings, and that no write is left half done."""

import codecs
import os
import secrets
import shutil
from collections.abc import Iterable
from pathlib import Path

from bnp.instances.errors import InputError

StrPath = str | os.PathLike[str]

# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: StrPath) -> str:
    """The file's text, with plain line ends."""
    try:
        raw = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    encoding = _encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line}: the text is not {encoding.upper()}; save the file as UTF-8") from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")
    if not text.strip():
        raise InputError("the file is empty")
    return text


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Our formats all begin with ASCII, so a zero among the first two bytes is unmarked UTF-16.
    if raw[:1] == b"\0":
        return "utf-16-be"
    return "utf-16-le" if raw[1:2] == b"\0" else "utf-8"


def check_writable(path: StrPath, inputs: Iterable[StrPath] = ()) -> None:
    """Refuse a path that cannot be written, before any work is spent on its content."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{path}: cannot be written: it is a folder")
    if target.is_file() and any(map(target.samefile, inputs)):
        raise InputError(f"{path}: cannot be written: it is the input")
    if not _is_stream(target):
        draft = _draft_for(target)
        try:
            draft.touch(exist_ok=False)
            draft.unlink()
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def write_text(path: StrPath, text: str) -> None:
    """Replace the file in one step, so that a reader sees the old content or the new."""
    target = Path(path)
    content = text.encode("utf-8", "backslashreplace")
    try:
        if _is_stream(target):
            target.write_bytes(content)
        else:
            _replace(target.resolve(), content)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _is_stream(target: Path) -> bool:
    """Whether this is a device or a pipe, which must be written to and never replaced."""
    return target.exists() and not target.is_file()


def _draft_for(target: Path) -> Path:
    return target.resolve().with_name(f".{secrets.token_hex(8)}.part")


def _replace(target: Path, content: bytes) -> None:
    draft = _draft_for(target)
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
