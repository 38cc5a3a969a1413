"""Read YAML or JSON into nodes that remember their line and their spelling.

Scalars follow YAML 1.2, so `no` is text and `1e-4` a number. Keys are always text.
"""

import json
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from flowstore.declare import limits
from flowstore.errors import InputError
from flowstore.io.text import check_file, decode, shown

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_MERGE = "<<"  # compared by identity, so that a quoted "<<" stays a name
_WORDS = {"<<": _MERGE, "": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?\d{1,18}|[-+]?\d{1,3}(_\d{3}){1,5}", re.ASCII)
_FLOAT = re.compile(r"[-+]?((\d+(_\d+)*(\.\d*)?|\.\d+)(e[-+]?\d+)?|\.?inf|infinity|\.?nan)", re.ASCII | re.IGNORECASE)
_TEXT_TAG = "tag:yaml.org,2002:str"
_DATA_TAGS = {None, "!", _TEXT_TAG} | {
    f"tag:yaml.org,2002:{name}" for name in ("int", "float", "bool", "null", "timestamp", "seq", "map", "merge")
}
_TAB_INDENT = re.compile(r"^ *\t[ \t]*(?=[^\s#])", re.MULTILINE)


@dataclass(slots=True)
class Node:
    """A scalar, a list of nodes or a dict of nodes.

    Attributes:
        value: The content.
        line: Where it starts; for a value in a mapping, where its key stands.
        text: A scalar as it was written, for fields that take a name such as `007`.
        size: The number of values within, with aliases expanded.
        depth: The levels of nesting within.
    """

    value: Any
    line: int = field(compare=False)
    text: str = ""
    size: int = 1
    depth: int = 0

    def plain(self) -> Any:
        """The content as ordinary dicts, lists and scalars."""
        if isinstance(self.value, dict):
            return {key: node.plain() for key, node in self.value.items()}
        if isinstance(self.value, list):
            return [node.plain() for node in self.value]
        return self.value


def read_document(path: Path) -> tuple[Node, list[str]]:
    """The content of a YAML or JSON file, and warnings."""
    check_file(path)
    text, guessed = decode(path.read_bytes())
    warnings = _check_code_page(text, path) if guessed else []
    return parse_document(text), warnings


def parse_document(text: str) -> Node:
    """The content of YAML or JSON text."""
    text = _tidied(text)
    try:
        return _parse(text)
    except yaml.YAMLError as error:
        if tab := _TAB_INDENT.search(text):
            return _parse_with_tabs(text, _line_at(text, tab.start()))
        raise _syntax_error(error, text) from None


def _check_code_page(text: str, path: Path) -> list[str]:
    """Western text has an accent here and there; in other scripts, whole words would be misread."""
    content = re.sub(r"(^|\s)#.*", r"\1", text)
    if foreign := re.search(r"[^\0-\x7f]{3}|[\x80-\x9f]", content):
        problem = "The file is not UTF-8, and its encoding cannot be told; save it as UTF-8."
        raise InputError(problem, line=_line_at(content, foreign.start()))
    if accent := re.search(r"\w{0,30}[^\0-\x7f]\w{0,30}", content):
        return [
            f"{path}, line {_line_at(content, accent.start())}: The file is not UTF-8 and was read as Windows-1252. "
            f"If {shown(accent[0])} is wrong, save it as UTF-8.",
        ]
    return []


def _tidied(text: str) -> str:
    """Mend what web pages and JSON writers leave that a YAML parser stumbles over; lines keep their numbers."""
    if not unicodedata.is_normalized("NFC", text) and not unicodedata.is_normalized("NFD", text):
        text = unicodedata.normalize("NFC", text)  # else a name pasted from macOS differs from the same one typed
    if text.lstrip().startswith("```"):
        text = re.sub(r"(?m)^```.*", "", text)
    if "\xa0" in text:
        text = re.sub(r"(?m)(^|[:,-])[ \xa0]+", lambda spaces: spaces[0].replace("\xa0", " "), text)
    if re.match(r"\s*(\{|//)", text):
        text = re.sub(r"(?m)^[ \t]*//.*", "", text)
        text = re.sub(r"(?i)\\\\|(\\ud[89ab][0-9a-f]{2}\\ud[c-f][0-9a-f]{2})", _joined_surrogates, text)
    return text


def _joined_surrogates(escape: re.Match[str]) -> str:
    return str(json.loads(f'"{escape[0]}"')) if escape[1] else escape[0]


def _parse_with_tabs(text: str, line: int) -> Node:
    """YAML forbids indenting with tabs. Allow it wherever the width of a tab makes no difference."""
    readings = []
    for width in (2, 4, 8):
        try:
            readings.append(_parse(_expand_tabs(text, width)))
        except (yaml.YAMLError, InputError):
            continue
    if readings and len({repr(reading.plain()) for reading in readings}) == 1:
        return readings[0]
    if not readings and not re.search(r"(?m)^ +[^\s#]", text):
        return parse_document(_expand_tabs(text, 2))  # tabs throughout, so the fault lies elsewhere
    raise InputError("This line is indented with a tab, so its depth is unclear; indent with spaces.", line=line)


def _expand_tabs(text: str, width: int) -> str:
    return _TAB_INDENT.sub(lambda indent: indent[0].expandtabs(width), text)


def _syntax_error(error: yaml.YAMLError, text: str) -> InputError:
    if isinstance(error, yaml.MarkedYAMLError) and error.problem_mark:
        if "nesting depth" in str(error.problem):  # libyaml looks ahead, so it may see this first
            _within(limits.NESTING, 1000, error.problem_mark.line + 1)
        start = error.context_mark
        context = f" ({error.context} that starts in line {start.line + 1})" if start and error.context else ""
        problem = f"This is not valid YAML or JSON: {error.problem}{context}. Check indentation, brackets and quotes."
        return InputError(problem, line=error.problem_mark.line + 1)
    control = yaml.reader.Reader.NON_PRINTABLE.search(text)
    line = _line_at(text, control.start()) if control else None
    return InputError("The file holds control characters; a system file is YAML or JSON text.", line=line)


def _line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def _parse(text: str) -> Node:
    # Built from events, not with `yaml.load`, so that limits bite before memory is taken and no tag runs code.
    events = yaml.parse(text, _LOADER)
    documents = []
    for event in events:
        if isinstance(event, yaml.DocumentStartEvent):
            documents.append(_Builder(events).node(next(events), depth=0))
            if documents[-1].value is None:
                documents.pop()
            elif len(documents) > 1:
                raise InputError("A second document starts here; remove the `---` above.", line=documents[1].line)
    return documents[0] if documents else Node(None, 1)


class _Builder:
    def __init__(self, events: Iterator[Any]) -> None:
        self._events = events
        self._anchors: dict[str, Node] = {}
        self._max_values = limits.VALUES.value

    def node(self, event: Any, depth: int) -> Node:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            node = self._aliased(str(event.anchor), line)
            _within(limits.NESTING, depth + node.depth, line)
            return node
        if event.tag not in _DATA_TAGS:
            raise InputError(f"The tag {shown(event.tag)} is not allowed: a file holds plain data.", line=line)
        if isinstance(event, yaml.ScalarEvent):
            is_text = event.tag == _TEXT_TAG or (event.style and event.tag is None)
            node = Node(event.value if is_text else scalar(event.value), line, event.value)
        else:
            _within(limits.NESTING, depth + 1, line)
            node = Node(None, line, depth=1)
            children = self._children(node, depth + 1)
            node.value = list(children) if isinstance(event, yaml.SequenceStartEvent) else _mapping(children)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _aliased(self, anchor: str, line: int) -> Node:
        if anchor not in self._anchors:
            raise InputError(f"The alias *{anchor} has no complete anchor &{anchor} above it.", line=line)
        node = self._anchors[anchor]
        return Node(node.value, line, node.text, node.size, node.depth)

    def _children(self, parent: Node, depth: int) -> Iterator[Node]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            child = self.node(event, depth)
            parent.size += child.size
            parent.depth = max(parent.depth, child.depth + 1)
            if parent.size > self._max_values:
                _within(limits.VALUES, parent.size, child.line)
            yield child


def _within(limit: limits.Limit, amount: int, line: int) -> None:
    try:
        limit.check(amount, "The file")
    except InputError as error:
        raise InputError(error.problem, line=line) from None


def scalar(text: str) -> object:
    """What text without quotes means."""
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        return float(text.replace(".", "") if text[-1].isalpha() else text)
    return _WORDS.get(text.lower(), text)


def _mapping(children: Iterator[Node]) -> dict[str, Node]:
    own: dict[str, Node] = {}
    merged: dict[str, Node] = {}
    for key in children:
        value = next(children)
        if isinstance(key.value, list | dict):
            raise InputError("A key must be a name, not a list or a mapping.", line=key.line)
        if key.text in own:
            problem = f"The key {shown(key.text)} is already in line {own[key.text].line}; rename or remove one."
            raise InputError(problem, line=key.line)
        if key.value is _MERGE:
            for source in _merge_sources(value):
                merged |= {name: node for name, node in source.items() if name not in merged}
        else:
            value.line = key.line
            own[key.text] = value
    return merged | own


def _merge_sources(node: Node) -> list[dict[str, Node]]:
    sources = [source.value for source in (node.value if isinstance(node.value, list) else [node])]
    if not all(isinstance(source, dict) for source in sources):
        raise InputError("`<<` merges mappings; give it an alias of one, such as `<<: *base`.", line=node.line)
    return sources
