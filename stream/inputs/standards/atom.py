"""The resources of a Green Button (Atom) feed, parsed without entities, fetching or recursion."""

import codecs
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from metercast.stream.common.errors import InputError
from metercast.stream.common.readings import Origin

DEEPEST = 64
LONGEST_TOKEN = 1 << 20  # bytes from one tag to the next
MOST_ELEMENTS = 20_000_000  # about a century of quarter hours
BANDS = ("tou", "cpp", "consumptionTier")  # fields that split energy by its price

_SLICE = 1 << 16
_KINDS = ("UsagePoint", "MeterReading", "ReadingType", "IntervalBlock")


@dataclass(slots=True)
class Interval:
    """An IntervalReading, as text."""

    place: int
    start: str = ""
    duration: str = ""
    value: str = ""
    qualities: tuple[str, ...] = ()
    bands: tuple[tuple[str, str], ...] = ()  # its own codes for the fields in `BANDS`


@dataclass(eq=False)
class Resource:
    kind: str
    place: int
    links: dict[str, list[str]]  # its entry's addresses, by relation
    fields: dict[str, str] = field(default_factory=dict)  # the first text under each tag
    intervals: list[Interval] = field(default_factory=list)

    def link(self, relation: str) -> str:
        return self.links.get(relation, [""])[0]


def parse_feed(chunks: Iterator[bytes], origin: Origin) -> Generator[None, None, list[Resource]]:
    """Yields while a pipe is quiet, and returns the resources when the feed has ended."""
    head = b""
    for chunk in chunks:
        head += chunk
        if len(head.strip()) >= 4 or len(head) > LONGEST_TOKEN:
            break
        yield
    # The text has been recoded on its way here, so the declared encoding no longer holds.
    wide = head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    feed = _FeedParser(origin, "utf-16" if wide else "utf-8")
    try:
        feed.take(head.removeprefix(codecs.BOM_UTF8).lstrip())
        for chunk in chunks:
            feed.take(chunk)
            if not chunk:
                yield
        feed.parser.close()
    except DefusedXmlException:
        problem = "has a DOCTYPE, which could define entities; Green Button files have none"
        raise InputError(f"{origin.name} {problem}") from None
    except ParseError as error:
        problem = f"is not well-formed XML ({error}); download it again"
        raise InputError(f"{origin.name} {problem}") from None
    return feed.resources


class _FeedParser:
    """The parser's target. It builds no tree, and ignores namespaces, which utilities get wrong."""

    def __init__(self, origin: Origin, encoding: str) -> None:
        self.parser = DefusedXMLParser(target=self, encoding=encoding, forbid_dtd=True)
        self.resources: list[Resource] = []
        self._origin = origin
        self._expat = self.parser.parser
        self._links: dict[str, list[str]] = {}
        self._open: list[Resource] = []
        self._interval: Interval | None = None
        self._text: list[str] = []
        self._depth = self._elements = self._since_tag = 0

    def take(self, chunk: bytes) -> None:
        for at in range(0, len(chunk), _SLICE):
            piece = chunk[at : at + _SLICE]
            self._since_tag += len(piece)
            self.parser.feed(piece)
            if self._since_tag > LONGEST_TOKEN:
                raise self._beyond(f"{LONGEST_TOKEN} bytes in one tag or text")

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        self._elements += 1
        if self._depth > DEEPEST:
            raise self._beyond(f"{DEEPEST} levels of nesting")
        if self._elements > MOST_ELEMENTS:
            raise self._beyond(f"{MOST_ELEMENTS} elements")
        self._text, self._since_tag = [], 0
        name = tag.rpartition("}")[2]
        if name == "entry":
            self._links = {}
        elif name == "link":
            address = attributes.get("href", "").strip().rstrip("/")
            self._links.setdefault(attributes.get("rel", ""), []).append(address)
        elif name in _KINDS:
            self._open.append(Resource(name, self._expat.CurrentLineNumber, self._links))
            self.resources.append(self._open[-1])
        elif name == "IntervalReading":
            place = self._expat.CurrentLineNumber
            if not self._open or self._open[-1].kind != "IntervalBlock":
                raise InputError(f"{self._origin.at(place)}: a reading is not in an IntervalBlock")
            self._interval = Interval(place)
            self._open[-1].intervals.append(self._interval)

    def data(self, text: str) -> None:
        self._text.append(text)

    def end(self, tag: str) -> None:
        name, text = tag.rpartition("}")[2], "".join(self._text).strip()
        self._depth -= 1
        self._text, self._since_tag = [], 0
        if name in _KINDS:
            self._open.pop()
        elif name == "IntervalReading":
            self._interval = None
        elif self._interval:
            if name in ("start", "duration", "value"):
                setattr(self._interval, name, text)
            elif name == "quality" and text:
                self._interval.qualities += (text,)
            elif name in BANDS and text:
                self._interval.bands += ((name, text),)
        elif self._open and text:
            self._open[-1].fields.setdefault(name, text)

    def close(self) -> None:
        """The parser calls this at the end of the document."""

    def _beyond(self, limit: str) -> InputError:
        place = self._origin.at(self._expat.CurrentLineNumber)
        return InputError(f"{place}: the XML is beyond the limit of {limit}")
