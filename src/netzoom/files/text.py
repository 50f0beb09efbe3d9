"""The one place that opens, decompresses and decodes a user's file."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import stat
import unicodedata
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from netzoom.support.context import setting
from netzoom.support.errors import InputError, note

MAX_FILE_BYTES = 2_000_000_000
MAX_DECOMPRESSED_BYTES = 256_000_000

_DECOMPRESSORS = {rb"\x1f\x8b": gzip.open, rb"BZh[1-9](?:1AY|\x17rE)": bz2.open, rb"\xfd7zXZ\x00": lzma.open}
# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# What word processors and web pages leave in pasted text, and the marks of files joined end to end.
_INVISIBLE = {"\xa0": " ", "\u2009": " ", "\u202f": " ", "\u200b": "", "\u2060": "", "\ufeff": ""}
_UNDECODED_BYTES = re.compile("[\udc80-\udcff]+")
_XML_DECLARATION = re.compile(rb"""\s*<\?xml\s[^>]*?encoding\s*=\s*["']([\w.:-]+)["']""", re.IGNORECASE)
# Windows writes these names over files in its own, larger, code pages.
_CODE_PAGES = {"shift_jis": "cp932", "windows-31j": "cp932", "gb2312": "gbk", "euc-kr": "cp949"}
_CODE_PAGES |= {"ks_c_5601-1987": "cp949", "windows-874": "cp874"}
_files_read: ContextVar[set[Path]] = ContextVar("files_read")
_read_check: ContextVar[Callable[[Path], object]] = ContextVar("read_check")


@contextmanager
def recorded_reads() -> Iterator[set[Path]]:
    """Yield a set that receives each file read inside the block."""
    with setting(_files_read, set[Path]()):
        yield _files_read.get()


def record_read(path: Path) -> None:
    _files_read.get(set()).add(path)


@contextmanager
def checked_reads(check: Callable[[Path], object]) -> Iterator[None]:
    """Inside the block, `check` sees each file before it is read, and may raise InputError."""
    with setting(_read_check, check):
        yield


def require_read_allowed(path: Path) -> None:
    if check := _read_check.get(None):
        check(path)


def read_bytes(path: Path) -> bytes:
    """The file's content, decompressed if it is gzip, bzip2 or xz."""
    require_read_allowed(path)
    record_read(path)
    try:
        status = path.stat()
        if stat.S_ISCHR(status.st_mode) or stat.S_ISBLK(status.st_mode):
            raise OSError(0, "a device, not a file")
        data = path.read_bytes() if status.st_size <= MAX_FILE_BYTES else None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    except ValueError:
        raise InputError(f"{str(path)!r}: not a possible file name; check the path") from None
    if data is None:
        raise InputError(f"{path}: larger than the limit of {MAX_FILE_BYTES // 10**9} GB; split it")
    for magic, open_compressed in _DECOMPRESSORS.items():
        if re.match(magic, data):
            try:
                with open_compressed(io.BytesIO(data)) as stream:  # type: ignore[operator]
                    data = stream.read(MAX_DECOMPRESSED_BYTES + 1)
            except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
                raise InputError(f"{path}: truncated or damaged ({error}); fetch it again") from None
            if len(data) > MAX_DECOMPRESSED_BYTES:
                raise InputError(
                    f"{path}: decompresses to more than the limit of {MAX_DECOMPRESSED_BYTES // 10**6} MB; "
                    "decompress it yourself if that is expected"
                )
            break
    return data


def _marked_encoding(data: bytes) -> str | None:
    for mark, name in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return name
    head = data[:200]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None


def _as_declared(data: bytes, path: Path) -> str | None:
    """The text of XML that declares a code page. The bytes themselves tell the kinds of Unicode apart."""
    declaration = _XML_DECLARATION.match(data[:1000])
    name = declaration[1].decode() if declaration else ""
    if not name or re.match("utf|ucs|unicode|(us-)?ascii", name, re.IGNORECASE):
        return None
    try:
        text = data.decode(_CODE_PAGES.get(name.lower(), name))
    except (LookupError, ValueError) as error:
        if data.isascii():
            return None
        cause = "is not known" if isinstance(error, LookupError) else "does not fit the file's bytes"
        raise InputError(
            f"{path}, line 1: the declared encoding {name!r} {cause}; declare the one it was saved in"
        ) from None
    if not data.isascii() and not _UNDECODED_BYTES.search(data.decode(errors="surrogateescape")):
        note(f"{path}, line 1: read as {name}, as declared, but it looks like UTF-8; if so, declare that")
    return text


def _as_windows_1252(undecoded: re.Match[str]) -> str:
    return undecoded[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _not_text(path: Path) -> InputError:
    return InputError(f"{path}: not a text file; export it as text (CSV for a spreadsheet)")


def decode(data: bytes, path: Path) -> str:
    """The text in `data`, with plain newlines and spaces, and each accented letter spelt one way."""
    encoding = _marked_encoding(data)
    try:
        text = _as_declared(data, path) or data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{path}: not valid {encoding} at byte {error.start}; save it as UTF-8"
            ) from None
        if 0 in data:
            raise _not_text(path) from None
        # Byte by byte, so that one stray byte does not garble the names that are UTF-8.
        text = _UNDECODED_BYTES.sub(_as_windows_1252, data.decode(errors="surrogateescape"))
        line = data.count(b"\n", 0, error.start) + 1
        note(f"{path}, line {line}: not UTF-8, so read as Windows-1252; use UTF-8 if names look wrong")
    if "\0" in text:
        raise _not_text(path)
    if not text.isascii():
        for invisible, plain in _INVISIBLE.items():
            text = text.replace(invisible, plain)
        text = unicodedata.normalize("NFC", text)
    text = text.removesuffix("\x1a")  # DOS ends a file with Ctrl-Z.
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def read_text(path: Path) -> str:
    return decode(read_bytes(path), path)
