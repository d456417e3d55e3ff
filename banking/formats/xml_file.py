"""Reads chosen elements from XML of any size, holding only those. A DTD is refused, so no entity is ever expanded."""

import codecs
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import IO, Any
from xml.parsers import expat

from django.utils.translation import gettext as _

from banking.formats.reading import unreadable
from paysecure.core.errors import InvalidInput
from paysecure.core.text import MAX_FILE_BYTES

_CHUNK_BYTES = 2**18
# Far beyond any bank's file. They bound the memory that a hostile one can take.
_DEEPEST, _MOST_NAMES, _MOST_REPEATS, _LONGEST_TEXT, _LONGEST_TAG = 60, 5_000, 2_000, 2_000, 2**20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# With no mark, the zeros around the first character tell.
_WIDE = {rb"\0\0\0[^\0]": "utf-32-be", rb"[^\0]\0\0\0": "utf-32-le", rb"\0[^\0]": "utf-16-be", rb"[^\0]\0": "utf-16-le"}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*\sencoding\s*=\s*["']([\w.:-]{1,40})["']""")
# Python has these under the name of an encoding, and they are not character sets.
_NOT_CHARACTER_SETS = ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "utf-7", "undefined", "charmap")


def fault(line: int, words: str) -> InvalidInput:
    return unreadable(_("Line %(line)d: %(words)s") % {"line": line, "words": words})


def check_size(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise unreadable(_("The file is larger than %d MB.") % (MAX_FILE_BYTES // 1_000_000))


@dataclass(slots=True)
class Record:
    """An element that was asked for, with the text of its fields by their paths. An attribute is `path@name`."""

    path: str
    line: int
    fields: dict[str, list[str]] = field(default_factory=dict)

    def one(self, *paths: str) -> str:
        """The first of these that has any text."""
        for path in paths:
            if texts := self.fields.get(path):
                if len(texts) > 1:
                    raise fault(self.line, _("%s is given more than once.") % path.partition("@")[0])
                if texts[0]:
                    return texts[0]
        return ""

    def all(self, *paths: str) -> list[str]:
        return [text for path in paths for text in self.fields.get(path, ()) if text]


@dataclass(slots=True)
class _Node:
    children: dict[str, "_Node"] = field(default_factory=dict)
    record_path: str = ""
    field_path: str = ""

    def at(self, path: str) -> "_Node":
        node = self
        for name in path.split("/"):
            node = node.children.setdefault(name, _Node())
        return node


class Shape:
    """The paths of records under the root, each with the paths of its fields."""

    def __init__(self, records: Mapping[str, Sequence[str]], attribute: str) -> None:
        self.root, self.attribute = _Node(), attribute
        for path, fields in records.items():
            (record := self.root.at(path)).record_path = path
            for name in fields:
                record.at(name).field_path = name


def _encoding_of(start: bytes) -> str:
    """What the bytes show counts for more than what the file declares, which an editor leaves as it was."""
    for mark, name in _MARKS.items():
        if start.startswith(mark):
            return name
    for pattern, name in _WIDE.items():
        if re.match(pattern, start):
            return name
    declared = found[1].decode() if (found := _DECLARED.match(start)) else "utf-8"
    try:
        name = codecs.lookup(declared).name
        if name not in _NOT_CHARACTER_SETS:
            # Windows writes its own characters, such as the euro sign, under Latin-1's name.
            return "cp1252" if name == "iso8859-1" else name if "<?xml".encode(name) == b"<?xml" else "utf-8"
    except (LookupError, ValueError):
        pass
    raise unreadable(_("The file says that its encoding is %s, which is not a known one.") % declared)


def _text_of(file: IO[bytes]) -> Iterator[str]:
    chunk, size, lines = file.read(_CHUNK_BYTES), 0, 1
    if chunk.startswith((b"PK\x03\x04", b"\x1f\x8b")):
        raise unreadable(_("This is a compressed archive. Unpack it, and give the XML file that is inside."))
    if chunk.startswith(b"%PDF"):
        raise unreadable(_("This is a PDF. Ask the bank for the XML file."))
    decoder = codecs.getincrementaldecoder(encoding := _encoding_of(chunk))()
    while True:
        check_size(size := size + len(chunk))
        try:
            text = decoder.decode(chunk, final=not chunk)
        except UnicodeError as error:
            words = _("This is not text in %s, as the file should be. Download it from the bank again.")
            line = lines + chunk[: getattr(error, "start", 0)].count(b"\n")
            raise fault(line, words % encoding.removesuffix("-sig").upper()) from None
        yield text
        if not chunk:
            return
        chunk, lines = file.read(_CHUNK_BYTES), lines + text.count("\n")


class _Walk:
    def __init__(self, shape: Shape, check_root: Callable[[str, str], None]) -> None:
        self.parser = parser = expat.ParserCreate("utf-8", " ")
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler, parser.StartElementHandler = self._doctype, self._root
        parser.EndElementHandler = self._end
        self.finished: list[Record] = []
        # Blank lines before the declaration, which the parser is not shown.
        self.skipped = 0
        self._shape, self._check_root, self._prefix, self._text = shape, check_root, "", ""
        self._nodes: list[_Node | None] = []
        self._open: list[Record] = []

    @property
    def line(self) -> int:
        return self.parser.CurrentLineNumber + self.skipped

    def _doctype(self, *_declaration: Any) -> None:
        raise unreadable(_("The file has a DTD (<!DOCTYPE). No bank's file needs one, so it is refused."))

    def _root(self, name: str, _attributes: dict[str, str]) -> None:
        namespace, _space, local = name.rpartition(" ")
        self._check_root(namespace, local)
        self._prefix, self.parser.StartElementHandler = f"{namespace} ", self._start
        self._nodes.append(self._shape.root)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        parent = self._nodes[-1]
        self._nodes.append(node := parent and parent.children.get(name.removeprefix(self._prefix)))
        if parent and parent.field_path and not parent.children:
            raise fault(self.line, _("%s should hold only text.") % parent.field_path)
        if node is None:
            if len(self._nodes) > _DEEPEST:
                raise fault(self.line, _("Elements are nested more than %d deep.") % _DEEPEST)
            return
        if node.record_path:
            self._open.append(Record(node.record_path, self.line))
        if node.field_path:
            self._text, self.parser.CharacterDataHandler = "", self._add_text
            if self._shape.attribute in attributes:
                self._keep(f"{node.field_path}@{self._shape.attribute}", attributes[self._shape.attribute])

    def _add_text(self, text: str) -> None:
        self._text = (self._text + text).lstrip()
        if len(self._text) > _LONGEST_TEXT:
            if len(self._text.rstrip()) > _LONGEST_TEXT:
                raise fault(self.line, _("A value has more than %d characters.") % _LONGEST_TEXT)
            self._text = self._text[: _LONGEST_TEXT + 1]

    def _keep(self, path: str, text: str) -> None:
        texts = self._open[-1].fields.setdefault(path, [])
        texts.append(" ".join(text[:_LONGEST_TEXT].split()))
        if len(texts) > _MOST_REPEATS:
            raise fault(
                self.line, _("%(name)s is given more than %(most)d times.") % {"name": path, "most": _MOST_REPEATS}
            )

    def _end(self, _name: str) -> None:
        if node := self._nodes.pop():
            if node.field_path:
                self._keep(node.field_path, self._text)
                self._text, self.parser.CharacterDataHandler = "", None
            if node.record_path:
                self.finished.append(self._open.pop())


def records_in(file: IO[bytes], shape: Shape, check_root: Callable[[str, str], None]) -> Iterator[Record]:
    """Each as it ends, so an inner one comes first. `check_root` is given the root's namespace and name."""
    walk, fed = _Walk(shape, check_root), 0
    try:
        for text in _text_of(file):
            if not fed:
                whole, text = text, text.lstrip("\ufeff \t\r\n")
                walk.skipped += whole.count("\n", 0, len(whole) - len(text))
                if text and not text.startswith("<"):
                    raise unreadable(_("This is not an XML file."))
            walk.parser.Parse(data := text.encode(errors="replace"), False)
            if (fed := fed + len(data)) - walk.parser.CurrentByteIndex > _LONGEST_TAG:
                raise fault(walk.line, _("A tag or comment is longer than 1 MB."))
            if len(walk.parser.intern) > _MOST_NAMES:
                raise fault(walk.line, _("The file uses more than %d different names.") % _MOST_NAMES)
            yield from walk.finished
            walk.finished.clear()
        if not fed:
            raise unreadable(_("The file is empty."))
        walk.parser.Parse(b"", True)
    except expat.ExpatError as error:
        words = _("The XML is damaged or cut short (%s).") % expat.ErrorString(error.code)
        raise fault(error.lineno + walk.skipped, words) from None
    yield from walk.finished
