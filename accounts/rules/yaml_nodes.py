"""Reads YAML as text that remembers its line. No value is guessed to be a number, a date or a yes."""

import codecs
import difflib
from collections.abc import Collection
from dataclasses import dataclass

import yaml

from paysecure.core.text import is_plain, scrub

_STANDARD_TAG = "tag:yaml.org,2002:"
_KINDS = {_STANDARD_TAG + name for name in ("str", "int", "float", "bool", "null", "timestamp", "seq", "map")}


class BadLine(ValueError):
    def __init__(self, line: int, words: str) -> None:
        super().__init__(f"Line {line}: {words}")


@dataclass(frozen=True)
class Value:
    node: yaml.Node
    name: str

    def fault(self, words: str) -> BadLine:
        return BadLine(self.node.start_mark.line + 1, f"{self.name} {words}")

    def __post_init__(self) -> None:
        if self.node.tag not in _KINDS:
            raise self.fault("uses a YAML tag or merge, which is not read here.")

    @property
    def is_list(self) -> bool:
        return isinstance(self.node, yaml.SequenceNode)

    def text(self, most: int) -> str:
        if not isinstance(self.node, yaml.ScalarNode):
            raise self.fault("must be a single value.")
        text: str = self.node.value.strip()
        if not text or self.node.tag.endswith(":null"):
            raise self.fault("is empty.")
        if len(text) > most or not is_plain(text):
            raise self.fault(f"must be one line of at most {most} characters.")
        return text

    def one_of(self, choices: Collection[str]) -> str:
        if (text := self.text(100)) not in choices:
            raise self.fault(f"cannot be “{text}”. Choose from: {', '.join(choices)}.")
        return text

    def items(self, most: int) -> list["Value"]:
        """A single value is a list of one."""
        nodes = self.node.value if self.is_list else [] if self.node.tag.endswith(":null") else [self.node]
        if len(nodes) > most:
            raise self.fault(f"can have at most {most} entries.")
        return [Value(node, self.name) for node in nodes]

    def fields(self, known: Collection[str], *, required: Collection[str] = ()) -> dict[str, "Value"]:
        if not isinstance(self.node, yaml.MappingNode):
            raise self.fault("must be lines of the form “key: value”.")
        found: dict[str, Value] = {}
        for key_node, node in self.node.value:
            typed = Value(key_node, "A key").text(100)
            name = next((each for each in known if each.replace("-", "_") == typed.replace("-", "_")), None)
            if name is None:
                # An unknown key is not quoted: it may be a secret that has slipped onto a line of its own.
                near = difflib.get_close_matches(typed.lower(), known, 1)
                advice = f"Did you mean {near[0]}?" if near else f"The keys here are: {', '.join(known)}."
                raise Value(key_node, "This key").fault(f"is not known. {advice}")
            if name in found:
                raise Value(key_node, name).fault("is given twice.")
            found[name] = Value(node, name)
        if absent := [name for name in required if name not in found]:
            raise self.fault(f"needs {' and '.join(absent)}.")
        return found


def _decode(content: bytes) -> str:
    encoding = "utf-16" if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise BadLine(line, "This is not UTF-8 text. Save the file as UTF-8.") from None


def read(content: bytes) -> Value:
    text = _decode(content)
    try:
        root = yaml.compose(text, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        # The library's own message would quote the line, and with it any secret.
        mark, opened = error.problem_mark, error.context_mark
        line = mark.line + 1 if mark else 1
        since = f" It may start on line {opened.line + 1}." if opened and opened.line + 1 != line else ""
        problem = "" if "alias" in str(error.problem) or "tag" in str(error.problem) else f": {error.problem}"
        since += " The file has no-break spaces, which YAML does not take for spaces." * ("\xa0" in text)
        raise BadLine(line, f"This is not valid YAML{scrub(problem, 120)}.{since}") from None
    except yaml.reader.ReaderError as error:
        line = text[: error.position].count("\n") + 1
        raise BadLine(line, "There is a control character here. Save the file as UTF-8 text.") from None
    except (RecursionError, ValueError, OverflowError):
        raise BadLine(1, "This is nested too deeply, or has an escape that names no character.") from None
    if root is None:
        raise BadLine(1, "The file is empty.")
    return Value(root, "The file")
