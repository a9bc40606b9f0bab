"""The XML parts of a workbook, read within bounds. openpyxl would hold any of them whole."""

from array import array
from collections.abc import Iterator
from tempfile import SpooledTemporaryFile
from typing import IO, Any
from xml.etree.ElementTree import Element, XMLPullParser
from zipfile import ZipFile

from pitwcc.errors import PitwccError, needs_extra
from pitwcc.files.formats import bounds
from pitwcc.files.formats.blob import Blob, chunks_of, discard
from pitwcc.files.formats.packing import check_member
from pitwcc.files.scratch import scratch_space

with needs_extra("files", "An xlsx file"):
    from openpyxl.cell.text import Text
    from openpyxl.xml.constants import SHEET_MAIN_NS

MAIN = f"{{{SHEET_MAIN_NS}}}"

_STRINGS_IN_MEMORY = 32 << 20


class Parts(ZipFile):
    def __init__(self, blob: Blob) -> None:
        super().__init__(blob.open())
        self._name = blob.name
        self._growth = blob.growth

    def read(self, name: Any, pwd: bytes | None = None) -> bytes:
        """How openpyxl reads the parts that are not sheets or strings."""
        what = "a list of styles or sheets"
        if self.getinfo(name).file_size > bounds.ROW_SIZE:
            raise self.refusal(what, bounds.too_long("bytes"))
        content = b"".join(self._chunks(name))
        if content.count(b"<") > bounds.ROW_PARTS:
            raise self.refusal(what, bounds.too_many_parts())
        return content

    def items(self, part: str, parent: str, item: str, what: str) -> Iterator[Element]:
        """Each `item` in `parent`, which is forgotten when the next is asked for."""
        parser: Any = XMLPullParser(("start", "end"))
        parent, item = MAIN + parent, MAIN + item
        holder = None
        size = marks = 0
        for chunk in self._chunks(part):
            size += len(chunk)
            marks += chunk.count(b"<") + chunk.count(b"=")
            parser.feed(chunk)
            for event, element in parser.read_events():
                if element.tag == parent:
                    if event == "end":
                        return
                    holder = element
                elif element.tag == item and event == "end" and holder is not None:
                    yield element
                    holder.clear()
                    size = marks = 0
            if size > bounds.ROW_SIZE:
                raise self.refusal(what, bounds.too_long("bytes"))
            if marks > bounds.ROW_PARTS:
                raise self.refusal(what, bounds.too_many_parts())
        parser.close()

    def refusal(self, what: str, cause: str) -> PitwccError:
        return PitwccError(
            f"{self._name} has {what} that can't be read: {cause}. Save the sheet as CSV."
        )

    def _chunks(self, part: str) -> Iterator[bytes]:
        member = self.getinfo(part)
        check_member(self._name, member)
        packed = member.compress_size / self._growth
        bounds.check_unpacking(
            self._name, packed=packed, unpacked=member.file_size, free=bounds.ROW_SIZE
        )
        with self.open(member) as source:
            for chunk in chunks_of(source):
                if b"<!ENTITY" in chunk.replace(b"\0", b""):
                    raise self.refusal("XML", "it defines entities, which can grow without bound")
                yield chunk


class SharedStrings:
    """The text that cells refer to by number. Much of it goes to a file with no name."""

    def __init__(self) -> None:
        self._file: IO[bytes] = SpooledTemporaryFile(_STRINGS_IN_MEMORY)  # noqa: SIM115
        self._ends = array("L", [0])

    def load(self, parts: Parts, part: str) -> None:
        limit = f"{bounds.SHARED_STRINGS:,} strings or {bounds.SHARED_STRING_BYTES:,} bytes"
        too_many = parts.refusal("a table of shared strings", f"it is past the limit of {limit}")
        if parts.getinfo(part).file_size > bounds.SHARED_STRING_BYTES:
            raise too_many
        with scratch_space():
            for node in parts.items(part, "sst", "si", "a cell"):
                is_plain = len(node) == 1 and node[0].tag == f"{MAIN}t"
                text = (node[0].text or "") if is_plain else Text.from_tree(node).content
                size = self._file.write(text.replace("x005F_", "").encode())
                self._ends.append(self._ends[-1] + size)
                if len(self._ends) > bounds.SHARED_STRINGS + 1:
                    raise too_many
            self._file.flush()

    def __getitem__(self, index: int) -> str:
        if index < 0:
            raise IndexError(index)
        start, end = self._ends[index], self._ends[index + 1]
        self._file.seek(start)
        return self._file.read(end - start).decode()

    def close(self) -> None:
        discard(self._file)
