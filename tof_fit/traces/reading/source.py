"""A file as blocks of whole lines in UTF-8, whatever its encoding, hashed on the way."""

import codecs
import hashlib
import os
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from tof_fit.errors import TofFitError
from tof_fit.traces.reading import limits
from tof_fit.traces.reading.encoding import detect_encoding

BLOCK_BYTES = 2**22
_LEADING_ZEROS = re.compile(rb"(?<![^\r\n])\0+")


@contextmanager
def errors_named(name: str) -> Iterator[None]:
    """Put the file's name on every refusal, and make the system's errors refusals."""
    try:
        yield
    except TofFitError as error:
        raise type(error)(f"{name}: {error}") from None
    except (FileNotFoundError, NotADirectoryError):
        raise TofFitError(f"{name}: no such file. Check the name and the folder.") from None
    except OSError as error:
        raise TofFitError(
            f"{name}: the file cannot be read ({error.strerror or error}). "
            "Check its permissions, and close any program that has it open."
        ) from None


def open_file(path: str | os.PathLike[str]) -> BinaryIO:
    if "\0" in os.fspath(path) or not os.fspath(path):
        raise FileNotFoundError
    file = Path(os.path.expanduser(path))  # noqa: PTH111 (Path's version raises for "~$run.xlsx")
    if file.is_dir():
        raise TofFitError("this is a folder, not a file. Name a file in it.")
    return file.open("rb")


def check_size(size: int, limit: int) -> None:
    if size > limit:
        raise TofFitError(
            f"the file is larger than the limit of {limit / 1e6:.0f} MB. Export a shorter record."
        )


class Source:
    """One pass over a stream, which need not be seekable."""

    def __init__(self, stream: BinaryIO, limit: int) -> None:
        self._stream, self._limit = stream, limit
        self.expected_bytes = 0
        if stream.seekable():
            self.expected_bytes = stream.seek(0, os.SEEK_END)
            stream.seek(0)
        check_size(self.expected_bytes, limit)
        self._hash = hashlib.sha256()
        self._hashing: threading.Thread | None = None
        self._size = 0
        self._head = self._read()
        if not self._head:
            raise TofFitError("the file is empty. Export the data again.")
        self.is_workbook = self._head.startswith(b"PK\x03\x04")
        self.encoding = None if self.is_workbook else detect_encoding(self._head)

    @property
    def sha256(self) -> str:
        """Of what has been read so far."""
        if self._hashing:
            self._hashing.join()
        return self._hash.hexdigest()

    def _read(self) -> bytes:
        data = self._stream.read(BLOCK_BYTES)
        if self._hashing:
            self._hashing.join()
        if len(data) == BLOCK_BYTES:  # hashlib frees the interpreter to parse meanwhile
            self._hashing = threading.Thread(target=self._hash.update, args=(data,))
            self._hashing.start()
        else:
            self._hash.update(data)
        self._size += len(data)
        check_size(self._size, self._limit)
        return data

    def raw(self) -> Iterator[bytes]:
        yield self._head
        yield from iter(self._read, b"")

    def _as_utf8(self) -> Iterator[bytes]:
        if self.encoding in (None, "utf-8"):
            yield from self.raw()
            return
        decoder = codecs.getincrementaldecoder(self.encoding)(errors="replace")
        for data in self.raw():
            yield decoder.decode(data).encode()

    def blocks(self) -> Iterator[bytes]:
        """Each block ends a line, except the last where the file itself does not."""
        rest = b""
        for data in self._as_utf8():
            # A final CR may be half of a CRLF, so it waits for the next block.
            end = data.rfind(b"\n") + 1
            end = data.rfind(b"\r", end, -1) + 1 or end
            if end:
                block, rest = b"".join((rest, memoryview(data)[:end])), data[end:]
                _check_lines(block)
                yield _LEADING_ZEROS.sub(b"", block) if b"\0" in block else block
            else:
                rest += data
            _check_lines(rest)
        if rest := rest.rstrip(b"\0\x1a"):
            yield rest


def _check_lines(block: bytes) -> None:
    start = 0
    while len(block) - start > limits.LINE_BYTES:
        stop = start + limits.LINE_BYTES + 1
        start = max(block.rfind(b"\n", start, stop), block.rfind(b"\r", start, stop)) + 1
        if not start:
            raise TofFitError(
                f"a line is longer than the limit of {limits.LINE_BYTES} characters. "
                "Export the data with one sample on each line."
            )


def decode_line(line: bytes) -> str:
    return line.decode(errors="replace").replace("\ufeff", "")
