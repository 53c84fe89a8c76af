"""XML as a tree that remembers line numbers, read without expanding entities."""

import re
from dataclasses import dataclass, field
from typing import Any
from xml.sax import ContentHandler, SAXParseException

from defusedxml import DefusedXmlException
from defusedxml.sax import parseString

from armqp._errors import FileError
from armqp.files._text import MAX_NESTING

MAX_MEGABYTES = 20

# ROS's own parser lets pass "--" inside a comment, and anything above the declaration.
_IGNORED = re.compile(r"<!\[CDATA\[.*?(?:\]\]>|\Z)|<!--.*?(?:-->|\Z)|<\?xml\s[^<>]*>", re.DOTALL)


@dataclass
class Element:
    tag: str
    attributes: dict[str, str]
    line: int
    children: list["Element"] = field(default_factory=list)
    text: str = ""

    def all(self, tag: str) -> list["Element"]:
        return [child for child in self.children if child.tag == tag]


class _TreeBuilder(ContentHandler):
    def __init__(self, source: object) -> None:
        super().__init__()
        self.source, self.open = source, [Element("", {}, 0)]

    def setDocumentLocator(self, locator: Any) -> None:
        self.locator = locator

    def startElement(self, name: str, attrs: Any) -> None:
        attributes = {key.lower(): value.strip() for key, value in attrs.items()}
        element = Element(name.lower(), attributes, self.locator.getLineNumber())
        if len(self.open) > MAX_NESTING:
            message = f"nested too deeply: the limit is {MAX_NESTING}"
            raise FileError(message, self.source, element.line)
        self.open[-1].children.append(element)
        self.open.append(element)

    def characters(self, content: str) -> None:
        # Only short values are ever read, and a long text would be copied again and again.
        if len(self.open[-1].text) < 1000:
            self.open[-1].text += content

    def endElement(self, name: str) -> None:
        self.open.pop()


def plain_xml(text: str) -> str:
    """Without comments and the declaration, on the same lines."""
    return _IGNORED.sub(lambda found: "\n" * found[0].count("\n"), text)


def parse_xml(text: str, source: object) -> Element:
    builder = _TreeBuilder(source)
    try:
        parseString(plain_xml(text).encode(), builder)
    except SAXParseException as error:
        message = f"not valid XML: {error.getMessage()}"
        raise FileError(message, source, error.getLineNumber()) from None
    except DefusedXmlException:
        message = "XML entities and external DTDs are not accepted. Write their values out"
        raise FileError(message, source, builder.locator.getLineNumber()) from None
    return builder.open[0].children[0]
