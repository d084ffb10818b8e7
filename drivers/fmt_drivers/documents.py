"""Finds a value in a JSON or XML message by a path with dots, such as `rx.0.level`."""

import json
from xml.etree import ElementTree

from fmt_drivers.errors import Unreadable

# Holds the text of an XML element that also has attributes or children. No XML name is like it.
_OWN_TEXT = "#text"


def load_document(text: str) -> object:
    """JSON, or XML in the same shape. Raises Unreadable."""
    if text.startswith("<"):
        return _load_xml(text)
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise Unreadable("bad_json", text) from None


def member(document: object, path: str) -> object:
    """The member of that name, or else the one that the dots lead to. Raises Unreadable."""
    steps = [path] if isinstance(document, dict) and path in document else path.split(".")
    for step in steps:
        if isinstance(document, dict) and step in document:
            document = document[step]
        elif isinstance(document, list) and step.isdecimal() and int(step) < len(document):
            document = document[int(step)]
        else:
            raise Unreadable("missing_field", path)
    return document.get(_OWN_TEXT, document) if isinstance(document, dict) else document


def _load_xml(text: str) -> object:
    """A path may start at the root element or below it."""
    if "<!ENTITY" in text:  # a few bytes of entities can expand to gigabytes
        raise Unreadable("bad_xml", "entity declarations are not supported")
    try:
        root = ElementTree.fromstring(text)
        content = _content(root)
    except (ElementTree.ParseError, ValueError, RecursionError):
        raise Unreadable("bad_xml", text) from None
    return {_local_name(root.tag): content} | (content if isinstance(content, dict) else {})


def _content(element: ElementTree.Element) -> object:
    """Attributes and children become members, and repeated children a list."""
    text = (element.text or "").strip()
    found: dict[str, list[object]] = {_local_name(k): [v] for k, v in element.attrib.items()}
    for child in element:
        found.setdefault(_local_name(child.tag), []).append(_content(child))
    if not found:
        return text
    members = {name: items[0] if len(items) == 1 else items for name, items in found.items()}
    return members | {_OWN_TEXT: text}


def _local_name(name: str) -> str:
    return name.rpartition("}")[2]
