"""`construct` field types and a base framer for protocols that use lines of text."""

import io
from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

import construct as c

from codec.constructs import Inline, Part, Record, Repeated
from codec.framing import Framer, Verdict
from codec.hexadecimal import parse_hex
from codec.validation import one_of

CR = b"\r"
BLANKS = b" \n"
PRINTABLE = bytes(range(0x20, 0x7F))
_DIGITS = b"0123456789ABCDEF"


def peek_rest(stream: io.BytesIO) -> bytes:
    """Return the bytes that are still to be parsed, without consuming them."""
    return stream.getvalue()[stream.tell() :]


def count_leading(alphabet: bytes, text: bytes) -> int:
    """Return how many leading characters of `text` are in `alphabet`."""
    return len(text) - len(text.lstrip(alphabet))


def quoted(text: bytes) -> str:
    """Quote received text for an error message."""
    return repr(text)[1:] if text else "the end of the line"


def pasted_request(text: str, delimiters: bytes) -> bytes:
    """Return the bytes of `context.request`, which is either hex or the line itself.

    The two cannot be confused, because a line starts with a delimiter that is not a hex digit.
    """
    typed = text.lstrip().encode("ascii", "replace")
    return typed if count_leading(delimiters, typed) else parse_hex(text)


class Keyword(c.Construct):  # type: ignore[misc]
    """One of several keywords, decoded as its value. The longest match wins, and letter case is ignored.

    If several keywords have the same value, the first is built. With `spaced`, spaces may come before each
    character.
    """

    def __init__(self, values: Mapping[str, Any], spaced: bool = False) -> None:
        super().__init__()
        self.values = values
        self.spaced = spaced
        self.initials = "".join(word[:1] + word[:1].lower() for word in values).encode()
        self._longest_first = sorted(values, key=len, reverse=True)
        self._spellings = {value: word for word, value in reversed(list(values.items()))}

    def _parse(self, stream: io.BytesIO, context: Any, path: str) -> Any:
        text = peek_rest(stream).upper()
        letters = text.replace(b" ", b"") if self.spaced else text
        for word in self._longest_first:
            if letters.startswith(word.encode()):
                end = 0
                for letter in word.encode():
                    end = text.index(letter, end) + 1
                stream.read(end)
                return self.values[word]
        stream.read(count_leading(b" ", text) if self.spaced else 0)
        found = quoted(stream.read(len(self._longest_first[0])))
        words = [repr(word) for word in self.values]
        expected = one_of(words) if len(words) > 1 else f"must be {words[0]}"
        raise c.MappingError(f"{expected}; found {found}", path=path)

    def _build(self, value: Any, stream: io.BytesIO, context: Any, path: str) -> Any:
        if value not in self._spellings:
            raise c.MappingError(one_of(self._spellings), path=path)
        stream.write(self._spellings[value].encode())
        return value


def literal(canonical: str, *others: str, spaced: bool = False) -> c.Construct:
    """Return a field of fixed text, which a Record omits from its value.

    The `others` are accepted when parsing, but `canonical` is always built.
    """
    return c.Rebuild(Keyword(dict.fromkeys((canonical, *others), canonical), spaced), canonical)


class Digits(c.Construct):  # type: ignore[misc]
    """A number with a fixed count of hexadecimal or decimal digits."""

    def __init__(self, count: int, base: int = 16) -> None:
        super().__init__()
        self.count = count
        self.base = base
        self._wording = f"{count} {'hex' if base == 16 else 'decimal'} digit{'s' * (count > 1)}"

    def _parse(self, stream: io.BytesIO, context: Any, path: str) -> int:
        digits = stream.read(self.count)
        if count_leading(_DIGITS[: self.base], digits.upper()) < self.count:
            raise c.ValidationError(f"must be {self._wording}; found {quoted(digits)}", path=path)
        return int(digits, self.base)

    def _build(self, number: int, stream: io.BytesIO, context: Any, path: str) -> int:
        if not 0 <= number < self.base**self.count:
            limit = self.base**self.count - 1
            raise c.ValidationError(f"must be 0 to {limit} to fit {self._wording}", path=path)
        stream.write(format(number, f"0{self.count}{'X' if self.base == 16 else 'd'}").encode())
        return number

    def _sizeof(self, context: Any, path: str) -> int:
        return self.count


class Text(c.Construct):  # type: ignore[misc]
    """Printable ASCII: `size` characters, or all that are left."""

    def __init__(self, size: int | None = None, without: bytes = b"") -> None:
        super().__init__()
        self.size = size
        self.alphabet = PRINTABLE.translate(None, without)

    def _parse(self, stream: io.BytesIO, context: Any, path: str) -> str:
        return self._checked(stream.read(self.size), path).decode()

    def _build(self, text: str, stream: io.BytesIO, context: Any, path: str) -> str:
        stream.write(self._checked(text.encode("utf-8", "surrogatepass"), path))
        return text

    def _checked(self, text: bytes, path: str) -> bytes:
        if invalid := text.lstrip(self.alphabet)[:1]:
            raise c.StringError(f"cannot hold {quoted(invalid)}", path=path)
        if self.size not in (None, len(text)):
            raise c.StringError(f"must have {self.size} characters, not {len(text)}", path=path)
        return text


class Skipped(c.Construct):  # type: ignore[misc]
    """Any number of the given characters. They are ignored when parsing, and not built."""

    def __init__(self, alphabet: bytes) -> None:
        super().__init__()
        self.alphabet = alphabet
        self.flagbuildnone = True

    def _parse(self, stream: io.BytesIO, context: Any, path: str) -> str:
        return stream.read(count_leading(self.alphabet, peek_rest(stream))).decode()

    def _build(self, value: Any, stream: io.BytesIO, context: Any, path: str) -> None:
        return None


class Present(c.Subconstruct):  # type: ignore[misc]
    """A field that is None unless `when` is true for the remaining text.

    Unlike Optional, it raises an error if the field is present but broken.
    """

    def __init__(self, subcon: c.Construct, when: Callable[[bytes], bool]) -> None:
        super().__init__(subcon)
        self.when = when
        self.flagbuildnone = True

    def _parse(self, stream: io.BytesIO, context: Any, path: str) -> Any:
        return super()._parse(stream, context, path) if self.when(peek_rest(stream)) else None

    def _build(self, value: Any, stream: io.BytesIO, context: Any, path: str) -> Any:
        return None if value is None else super()._build(value, stream, context, path)


class Separated(Repeated):
    """A list of `most` items with a `separator` between them.

    The list ends early if `ends` is true for the remaining text.
    """

    def __init__(
        self,
        subcon: c.Construct,
        separator: c.Construct,
        most: int,
        ends: Callable[[bytes], bool] = lambda text: False,
    ) -> None:
        super().__init__(subcon, most)
        self.separator = separator
        self.ends = ends

    def _parse(self, stream: io.BytesIO, context: Any, path: str) -> list[Any]:
        items: list[Any] = []
        while not items or (len(items) != self.most and not self.ends(peek_rest(stream))):
            item_path = f"{path}[{len(items)}]"
            if items:
                self.separator._parsereport(stream, context, item_path)
            items.append(self.subcon._parsereport(stream, context, item_path))
        return items

    def _build(self, value: list[Any], stream: io.BytesIO, context: Any, path: str) -> list[Any]:
        for index, item in enumerate(value):
            if index:
                self.separator._build(None, stream, context, path)
            self.subcon._build(item, stream, context, f"{path}[{index}]")
        return value


def line(message: c.Construct, checksum: c.Construct = c.Pass) -> c.Construct:
    """Return the schema of a whole line that contains the Record `message`.

    People type these lines, so the CR may be missing, and blanks may surround the line.
    """

    def message_size(context: Any) -> int:
        text = peek_rest(context._io).partition(CR)[0].rstrip(BLANKS)
        return len(text) - int(checksum._sizeof(context, ""))

    end = c.Sequence(Skipped(BLANKS), literal(CR.decode(), ""), Skipped(BLANKS))
    end = c.ExprAdapter(end, lambda parts, _: "CR", lambda name, _: [None] * 3)
    return Record(
        "blanks" / c.Rebuild(Skipped(BLANKS), None),
        "message" / Inline(Part(message, message_size)),
        "checksum" / c.Rebuild(checksum, None),
        "end" / c.Rebuild(end, "CR"),
    )


class LineFramer(Framer):
    """A framer for frames of printable text that end in CR.

    If a line is not valid, it is tried again from each later character. Noise directly before a frame
    therefore does not cause the frame to be lost.
    """

    #: The characters that a frame can start with.
    initials: bytes

    @abstractmethod
    def accepts(self, frame: bytes) -> bool:
        """Return whether this line, including its CR, is a frame."""

    def measure(self, head: bytes) -> int | Verdict:
        if head[0] not in self.initials:
            return Verdict.NOISE
        end = count_leading(PRINTABLE, head)
        if end == len(head):
            return Verdict.NEED_MORE
        frame = head[: end + 1]
        return len(frame) if frame.endswith(CR) and self.accepts(frame) else Verdict.NOISE
