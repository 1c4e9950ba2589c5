"""Reading and writing text files: the one place that knows encodings, and that no write is left half done."""

import codecs
import os
import re
import secrets
import shutil
from collections.abc import Iterable
from pathlib import Path

from bnp.instances.errors import InputError, shown, warn

StrPath = str | os.PathLike[str]
MOST_BYTES = 1 << 30
# The files that a write which was cut off may leave behind.
DRAFTS = "." + "[0-9a-f]" * 16 + ".part"

# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: StrPath, encoding: str | None = None) -> str:
    """The file's text, with plain line ends. `encoding` is for a file that is not Unicode."""
    try:
        with Path(path).open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            raw = file.read(size + 1 if size else MOST_BYTES + 1) if size <= MOST_BYTES else b""
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', error)}") from None
    if max(size, len(raw)) > MOST_BYTES:
        raise InputError(f"it is larger than the limit of {MOST_BYTES >> 30} GB")
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old or a protected Excel file; save it as .xlsx or .csv")
    text = _decoded(path, raw, encoding)
    text = text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")
    if not text.strip():
        raise InputError("the file is empty")
    return text


def _decoded(path: StrPath, raw: bytes, fallback: str | None) -> str:
    encoding = _encoding(raw)
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
    if encoding != "utf-8" or raw.startswith(codecs.BOM_UTF8):
        raise InputError(f"line {line}: the text is not {encoding.upper()}, as it begins; save the file as UTF-8")
    # Valid UTF-8 letters are no accident, and a code page would garble them all.
    if (
        fallback is None
        and 3 * len(re.findall(rb"[\xc2-\xdf][\x80-\xbf]", raw)) > 2 * raw.decode(errors="replace").count("\ufffd") + 3
    ):
        raise InputError(f"line {line}: the file is UTF-8, but this line is not; mend it, or name another --encoding")
    try:
        text = raw.decode(fallback or "cp1252")
    except LookupError:
        raise InputError(f"unknown encoding {shown(fallback)}") from None
    except UnicodeError:
        raise InputError(f"line {line}: the text is not UTF-8; name its code page with --encoding") from None
    if fallback is None:
        note = "the text is not UTF-8, and is read as Windows-1252; name any other code page with --encoding"
        warn(f"{path}: line {line}: {note}")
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
    if target.is_file() and any(os.path.exists(each) and target.samefile(each) for each in inputs):
        raise InputError(f"{path}: cannot be written: it is the input")
    if not _is_stream(target):
        draft = _draft_for(target)
        try:
            draft.touch(exist_ok=False)
            draft.unlink()
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def write_text(path: StrPath, text: str) -> None:
    write_bytes(path, text.encode("utf-8", "backslashreplace"))


def write_bytes(path: StrPath, content: bytes) -> None:
    """Replace the file in one step, so that a reader sees the old content or the new."""
    target = Path(path)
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
