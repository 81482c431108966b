"""A script's text, made into what a worker loads."""

import hashlib
import re
from functools import cache, cached_property, lru_cache
from pathlib import Path

from codec.base import CodecError

MAX_SCRIPT_BYTES = 512 * 1024

#: The engine gives all code one file name. So the script starts below the last line of ours.
_FIRST_LINE = 1000
_ENTRY_NAMES = (
    *("decodeUplink", "encodeDownlink", "decodeDownlink", "normalizeUplink"),
    *("Decoder", "Decode", "Encoder", "Encode", "driver", "exports"),
)
_MODULE_SYNTAX = re.compile(
    r"\A#!.*|^export(?= +(?:function|const|let|var|class) )|^export *\{[\w\s,]*\};?", re.MULTILINE
)
_DECLARED = re.compile(r"\b(?:function|var)\s+([A-Za-z_$][\w$]*)\s*[(=]", re.ASCII)
_THROUGH_GLOBAL = re.compile(r"\b(?:this|globalThis)\s*(?:\.\s*([\w$]+)|\[)")
_PLACE = re.compile(r"<input>:(\d+)")


class Program:
    def __init__(self, source: str) -> None:
        content = source.encode(errors="replace")
        if len(content) > MAX_SCRIPT_BYTES:
            raise CodecError(f"the script has {len(content):,} bytes; the limit is {MAX_SCRIPT_BYTES:,}")
        if "\0" in source:
            line = source.count("\n", 0, source.index("\0")) + 1
            raise CodecError(f"line {line} of the script has a NUL character")
        self._source = content.decode().removeprefix("\ufeff")
        self.key = hashlib.sha256(content).hexdigest()
        self.uses_context = re.search(r"\bcontext\b", source) is not None

    @cached_property
    def steps(self) -> list[str]:
        """The last one's value is the function that takes requests.

        The script is a function's body, which runs anew for each call, so that none of its variables lasts.
        """
        source = _MODULE_SYNTAX.sub(lambda found: "\n" * found[0].count("\n"), self._source)
        reached = set(_THROUGH_GLOBAL.findall(source))
        shared = "".join(
            f'if (typeof {name} !== "undefined") Reflect.set(globalThis, "{name}", {name});'
            for name in sorted(set(_DECLARED.findall(source)))
            if name in reached or "" in reached
        )
        own = ", ".join(
            f'{name}: typeof {name} === "undefined" ? undefined : {name}' for name in _ENTRY_NAMES
        )
        head = f"{_file('harness.js').rstrip()}(function () {{"
        padding = "\n" * (_FIRST_LINE - 1 - head.count("\n"))
        whole = f"{head}{padding}{source}\n;{shared}return {{{own}}};}}, {str(self.uses_context).lower()})"
        return [_file("vendor/buffer.js"), whole] if re.search(r"\bBuffer\b", source) else [whole]

    def at_line(self, stack: str) -> str:
        """The innermost place in a stack that is the script's own, in words."""
        lines = (int(number) - _FIRST_LINE + 1 for number in _PLACE.findall(stack))
        line = next((line for line in lines if line > 0), None)
        return "" if line is None else f" at line {min(line, self._source.rstrip().count(chr(10)) + 1)}"


program_of = lru_cache(maxsize=256)(Program)


@cache
def _file(name: str) -> str:
    return (Path(__file__).parent / name).read_text(encoding="utf-8")
