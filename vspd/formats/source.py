"""A file to read, however it was saved: gzipped, in UTF-16, with a byte-order mark, or piped in."""

import codecs
import contextlib
import itertools
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator

from vspd.model.errors import InputError, quote

FilePath = str | os.PathLike[str]
Warn = Callable[[str], None]

MAX_HELD_BYTES = 1 << 30
"""Of one line, or of a file that is read whole."""
MAX_GZIP_RATIO = 200
GZIP_ALLOWANCE = 64 << 20
"""So much may be unpacked whatever the ratio."""

_CHUNK = 1 << 20
_LINE_COST = 32
"""In bytes, against those limits: reading even an empty line takes time and memory."""
_GZIP = b"\x1f\x8b"
_WIDE = (
    (re.compile(rb"\xff\xfe\0\0|([^\0]\0\0\0){2}"), "UTF-32-LE"),
    (re.compile(rb"\0\0\xfe\xff|(\0\0\0[^\0]){2}"), "UTF-32-BE"),
    (re.compile(rb"\xff\xfe|([^\0]\0){2}"), "UTF-16-LE"),
    (re.compile(rb"\xfe\xff|(\0[^\0]){2}"), "UTF-16-BE"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"SQLite format 3\0": "an SQLite database or a GeoPackage; export from it first",
    b"\0\0\x27\x0a": "a shapefile; export the layer as GeoJSON",
    b"BZh91AY": "packed with bzip2; unpack it first",
    b"\xfd7zXZ\0": "packed with xz; unpack it first",
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it first",
    b"{\\rtf": "rich text; save it as plain text",
}
_WORD = re.compile(r'[^\s",;<>]{0,20}[^\0-\x7f][^\s",;<>]{0,20}')


class CutOff(InputError):
    """The file ends too soon. All that came before was delivered."""


def print_warning(text: str) -> None:
    print(f"vspd: warning: {text}", file=sys.stderr)


class Source:
    """One input, read once. Its errors and warnings name it. The path `-` is standard input."""

    def __init__(self, path: FilePath, warn: Warn = print_warning) -> None:
        self.path = os.fspath(path)
        self.name = self.path if self.path.isprintable() else quote(self.path)
        if self.path == "-":
            self.name = "standard input"
        self._warn = warn
        self._marked_unicode = False
        self._first_line_in: dict[str, int] = {}

    def error(self, text: object, line: int | None = None) -> InputError:
        return InputError(self._locate(text, line))

    def warn(self, text: str, line: int | None = None) -> None:
        self._warn(self._locate(text, line))

    def read(self) -> bytes:
        """All of it. Pass it to `decode`, unless the format declares its own encoding."""
        data = bytearray()
        for chunk in self._chunks():
            data += chunk
            if len(data) > MAX_HELD_BYTES:
                raise self.error(f"too large to read: over {MAX_HELD_BYTES >> 20} MiB")
        return bytes(data)

    def lines(self) -> Iterator[tuple[int, bytes]]:
        """Numbered lines with their ends, which only the last may lack, for `decode_line`."""
        number, rest = 0, b""
        try:
            for chunk in self._chunks():
                lines = (rest + chunk).splitlines(keepends=True)
                # A final CR may be the first half of CRLF.
                rest = lines.pop() if lines and not lines[-1].endswith(b"\n") else b""
                for line in lines:
                    number += 1
                    yield number, line.removeprefix(codecs.BOM_UTF8)
                if len(rest) > MAX_HELD_BYTES >> 3:
                    raise self.error(f"longer than {MAX_HELD_BYTES >> 23} MiB", number + 1)
        except CutOff:
            if rest:
                yield number + 1, rest
            raise
        if rest:
            yield number + 1, rest.removeprefix(codecs.BOM_UTF8)

    def decode(self, data: bytes) -> str:
        try:
            return data.decode()
        except UnicodeDecodeError:
            lines = enumerate(data.splitlines(keepends=True), 1)
            return "".join(self.decode_line(*line) for line in lines)

    def decode_line(self, number: int, line: bytes) -> str:
        """UTF-8, or Windows-1252 with a warning. A file that needs both is refused."""
        if line.isascii():
            return line.decode()
        try:
            encoding, text = "UTF-8", line.decode()
        except UnicodeDecodeError as error:
            encoding, text = "Windows-1252", self._decode_legacy(number, line, error.start)
        if encoding not in self._first_line_in:
            for other, first in self._first_line_in.items():
                raise self.error(
                    f"this line is in {encoding} but line {first} is in {other}; "
                    "save all of the file as UTF-8",
                    number,
                )
            self._first_line_in[encoding] = number
            if encoding != "UTF-8" and (word := _WORD.search(text)):
                self.warn(
                    f"not UTF-8, so read as Windows-1252; if {quote(word[0])} is wrong, "
                    "save the file as UTF-8",
                    number,
                )
        return text

    @property
    def marked_unicode(self) -> bool:
        """Its first bytes have shown the encoding, so what was read is UTF-8."""
        return self._marked_unicode

    def _decode_legacy(self, number: int, line: bytes, bad: int) -> str:
        if not self._marked_unicode and line.decode(errors="ignore").isascii():
            with contextlib.suppress(UnicodeDecodeError):
                return line.decode("cp1252")
        raise self.error(
            f"byte 0x{line[bad]:02X} is not UTF-8, nor is the file Windows-1252; save it as UTF-8",
            number,
        )

    def _locate(self, text: object, line: int | None) -> str:
        return f"{self.name}: {text}" if line is None else f"{self.name}: line {line}: {text}"

    def _chunks(self) -> Iterator[bytes]:
        head, chunks = _peek(self._stored())
        if head.startswith(_GZIP):
            head, chunks = _peek(self._unpack(chunks))
        for magic, what in _NOT_TEXT.items():
            if head.startswith(magic):
                raise self.error(f"this is {what}")
        wide = next((name for start, name in _WIDE if start.match(head)), None)
        self._marked_unicode = bool(wide) or head.startswith(codecs.BOM_UTF8)
        if wide:
            head, chunks = _peek(self._transcode(chunks, wide))
        if b"\0" in head[:16]:
            raise self.error("this is not a text file")
        first = next(chunks, b"")
        while first.startswith(codecs.BOM_UTF8):
            first = first.removeprefix(codecs.BOM_UTF8)
        yield first
        yield from chunks

    def _stored(self) -> Iterator[bytes]:
        try:
            with contextlib.ExitStack() as stack:
                if self.path != "-":
                    file = stack.enter_context(open(self.path, "rb"))
                    yield from iter(lambda: file.read(_CHUNK), b"")
                elif sys.stdin is None or sys.stdin.isatty():
                    raise self.error("nothing is piped in")
                else:
                    yield from iter(lambda: sys.stdin.buffer.read(_CHUNK), b"")
        except OSError as error:
            raise self.error(error.strerror or error) from None

    def _unpack(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        member = zlib.decompressobj(wbits=31)
        packed = unpacked = 0
        for data in chunks:
            packed += len(data)
            full = False
            while data or full:
                if member.eof:
                    if not (data := data.lstrip(b"\0")):
                        break
                    member = zlib.decompressobj(wbits=31)
                try:
                    piece = member.decompress(data, _CHUNK)
                except zlib.error as error:
                    raise self.error(f"the gzip data is damaged ({error})") from None
                unpacked += len(piece) + _LINE_COST * (piece.count(b"\n") + piece.count(b"\r"))
                if unpacked > max(GZIP_ALLOWANCE, MAX_GZIP_RATIO * packed):
                    raise self.error(
                        "unpacks to far more than its size; if you trust it, gunzip it"
                    )
                yield piece
                full = len(piece) == _CHUNK
                data = member.unused_data if member.eof else member.unconsumed_tail
        if not member.eof:
            raise CutOff(self._locate("the gzip data is cut off", None))

    def _transcode(self, chunks: Iterable[bytes], encoding: str) -> Iterator[bytes]:
        decoder = codecs.getincrementaldecoder(encoding)()
        line = 1
        for chunk in chunks:
            try:
                text = decoder.decode(chunk)
            except UnicodeDecodeError as error:
                line += error.object[: error.start].decode(encoding).count("\n")
                raise self.error(f"not valid {encoding}: {error.reason}", line) from None
            line += text.count("\n")
            yield text.encode()
        if decoder.getstate()[0]:
            raise CutOff(self._locate(f"cut off within a {encoding} character", line))


def _peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """The first bytes, and all the chunks, of which the first is those bytes."""
    head = b""
    try:
        for chunk in chunks:
            head += chunk
            if len(head) >= 16:
                break
    except CutOff as error:
        raise InputError(str(error)) from None
    return head, itertools.chain([head], chunks)
