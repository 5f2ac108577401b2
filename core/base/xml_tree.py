"""Parses XML that others wrote."""

# ElementTree only holds the result here, and parses nothing.
from xml.etree.ElementTree import Element as Element  # nosec B405
from xml.etree.ElementTree import TreeBuilder  # nosec B405
from xml.parsers import expat


def parse_xml(data: bytes) -> Element:
    """The root, with all tags stripped of their prefixes. Raises ValueError unless it is whole.

    A document type is refused, and with it all entities that could expand or name other files.
    """
    builder, parser = TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler = lambda tag, attributes: builder.start(_local(tag), attributes)
    parser.EndElementHandler = lambda tag: builder.end(_local(tag))
    parser.CharacterDataHandler = builder.data
    parser.StartDoctypeDeclHandler = _refuse_document_type
    try:
        parser.Parse(data.lstrip(), True)
    except (expat.ExpatError, LookupError) as error:  # the latter for an unknown encoding
        raise ValueError(str(error)) from error
    return builder.close()


def text_of(element: Element | None) -> str:
    return "" if element is None else (element.text or "").strip()


def _local(tag: str) -> str:
    return tag.rpartition(":")[2]


def _refuse_document_type(*declaration: object) -> None:
    raise ValueError("it declares a document type")
