"""Input files: unpacking and decoding."""

import codecs
import gzip
import hashlib
import io
import lzma
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from basics.refusals import Problems

ARCHIVE_SUFFIXES = (".zip", ".gz", ".xz")
MOST_BYTES = 512 * 2**20


@dataclass(frozen=True)
class InputFile:
    """A file's name and its unpacked content."""

    name: str
    content: bytes

    @classmethod
    def read(cls, path: Path) -> "InputFile":
        try:
            with path.open("rb") as stream:
                return cls.unpack(path.name, stream)
        except OSError as error:
            raise Problems(str(path)).fatal(None, None, f"cannot be read: {error.strerror}") from error

    @classmethod
    def unpack(cls, name: str, stream: IO[bytes]) -> "InputFile":
        problems = Problems(name)
        try:
            content = _unpacked(name, stream, problems).read(MOST_BYTES + 1)
        except (EOFError, gzip.BadGzipFile, lzma.LZMAError, zipfile.BadZipFile, zlib.error) as error:
            raise problems.fatal(None, None, f"the archive is damaged or truncated ({error})") from error
        if len(content) > MOST_BYTES:
            raise problems.fatal(None, None, f"it is larger than {MOST_BYTES // 2**20} MiB when unpacked")
        return cls(name, content)

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.content).hexdigest()

    def text(self) -> str:
        """UTF-16 if it is marked so; else UTF-8, which cp932 text almost never passes for; else cp932."""
        marked_utf16 = self.content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        failures = []
        for encoding in ["utf-16"] if marked_utf16 else ["utf-8-sig", "cp932"]:
            try:
                text = self.content.decode(encoding)
            except UnicodeDecodeError as error:
                failures.append(error.start)
                continue
            if "\0" not in text:
                return text
            failures.append(self.content.find(b"\0"))
        line = self.content.count(b"\n", 0, max(failures)) + 1
        cause = "this is not UTF-8, cp932 or marked UTF-16 text; the file may be damaged or truncated"
        raise Problems(self.name).fatal(line, None, cause)


def plain_name(name: str) -> str:
    """A file's name in lower case, without the suffix of its archive."""
    path = Path(name.lower())
    return path.stem if path.suffix in ARCHIVE_SUFFIXES else path.name


def _unpacked(name: str, stream: IO[bytes], problems: Problems) -> IO[bytes] | io.BufferedIOBase:
    match Path(name).suffix.lower():
        case ".gz":
            return gzip.GzipFile(fileobj=stream)
        case ".xz":
            return lzma.LZMAFile(stream)
        case ".zip":
            archive = zipfile.ZipFile(stream)
            members = [m for m in archive.infolist() if not m.is_dir() and "__MACOSX" not in m.filename]
            if len(members) != 1:
                raise problems.fatal(None, None, f"the archive must hold one file, not {len(members)}")
            try:
                return archive.open(members[0])
            except RuntimeError as error:  # a password, or a compression method that zipfile lacks
                raise problems.fatal(None, None, f"the archive cannot be opened ({error})") from error
        case _:
            return stream
