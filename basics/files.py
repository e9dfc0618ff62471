"""Input files: unpacking and decoding."""

import codecs
import gzip
import hashlib
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO

from django.core.files.uploadedfile import TemporaryUploadedFile, UploadedFile

from basics.refusals import BadInput, Problems

ARCHIVE_SUFFIXES = (".zip", ".gz", ".xz")
MOST_BYTES = 512 * 2**20
MOST_STREAMED_BYTES = 4096 * 2**20
_BLOCK_BYTES = 8 * 2**20


@dataclass(frozen=True)
class InputFile:
    """A file as it came, packed or not. It is unpacked when it is read."""

    name: str
    source: bytes | Path

    @classmethod
    def read(cls, path: Path) -> "InputFile":
        try:
            path.open("rb").close()
        except OSError as error:
            raise Problems(str(path)).fatal(None, None, f"cannot be read: {error.strerror}") from error
        return cls(path.name, path)

    @classmethod
    def uploaded(cls, upload: "UploadedFile[bytes]") -> "InputFile":
        on_disk = isinstance(upload, TemporaryUploadedFile) and Path(upload.temporary_file_path())
        return cls(str(upload.name), on_disk or upload.read())

    @cached_property
    def digest(self) -> str:
        with self._raw() as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()

    @cached_property
    def content(self) -> bytes:
        with self._opened() as stream:
            if len(content := stream.read(MOST_BYTES + 1)) > MOST_BYTES:
                raise self._too_large(MOST_BYTES)
        return content

    def head(self) -> bytes:
        with self._opened() as stream:
            return stream.read(4096)

    def blocks(self) -> Iterator[bytes]:
        """For a file too large to hold: whole lines, some megabytes at a time."""
        total = 0
        with self._opened() as stream:
            while block := stream.read(_BLOCK_BYTES) + stream.readline(_BLOCK_BYTES):
                if (total := total + len(block)) > MOST_STREAMED_BYTES:
                    raise self._too_large(MOST_STREAMED_BYTES)
                yield block

    def _raw(self) -> io.BufferedReader | io.BytesIO:
        return self.source.open("rb") if isinstance(self.source, Path) else io.BytesIO(self.source)

    @contextmanager
    def _opened(self) -> Iterator[IO[bytes] | io.BufferedIOBase]:
        problems = Problems(self.name)
        try:
            with self._raw() as stream:
                yield _unpacked(self.name, stream, problems)
        except (EOFError, gzip.BadGzipFile, lzma.LZMAError, zipfile.BadZipFile, zlib.error) as error:
            raise problems.fatal(None, None, f"the archive is damaged or truncated ({error})") from error

    def _too_large(self, limit: int) -> BadInput:
        return Problems(self.name).fatal(None, None, f"it is larger than {limit // 2**20:,} MiB when unpacked")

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
