"""Wraps a script's source in the harness, which gives the code that a worker loads."""

import hashlib
import re
from functools import cache, cached_property, lru_cache
from pathlib import Path

from codec.base import CodecError

MAX_SCRIPT_BYTES = 512 * 1024

#: The engine uses one file name for all code. The script starts at this line, after the harness, so that a
#: line number shows which of the two it refers to.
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
_CAUGHT = re.compile(r"\bcatch\s*\(\s*([\w$]+)")
_THROWN = re.compile(r"""\bthrow\b[\s(]*+(?!["'`{])([\w$]*)""")
_STACK_LINE = re.compile(r"<input>:(\d+)")


class Program:
    """A validated script, ready to be loaded. `key` identifies its source."""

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
        """The pieces of code to evaluate. The value of the last one is the function that handles requests.

        The script becomes the body of a function that runs again for each call, so none of its variables
        persists.
        """
        source = _MODULE_SYNTAX.sub(lambda found: "\n" * found[0].count("\n"), self._source)
        used_as_global = set(_THROUGH_GLOBAL.findall(source))
        shared = "".join(
            f'if (typeof {name} !== "undefined") Reflect.set(globalThis, "{name}", {name});'
            for name in sorted(set(_DECLARED.findall(source)))
            if name in used_as_global or "" in used_as_global
        )
        entries = ", ".join(
            f'{name}: typeof {name} === "undefined" ? undefined : {name}' for name in _ENTRY_NAMES
        )
        head = f"{_file('harness.js').rstrip()}(function () {{"
        padding = "\n" * (_FIRST_LINE - 1 - head.count("\n"))
        tail = f";{shared}return {{{entries}}};}}, {str(self.uses_context).lower()})"
        code = f"{head}{padding}{source}\n{tail}"
        return [_file("vendor/buffer.js"), code] if re.search(r"\bBuffer\b", source) else [code]

    @cached_property
    def may_throw_null(self) -> bool:
        """Whether a `throw` has something other than an error, a literal text or object, or what was caught.

        The engine also throws null, when it has no memory left for an error. Only the source tells them
        apart.
        """
        return bool(set(_THROWN.findall(self._source)) - {"new", "Error", *_CAUGHT.findall(self._source)})

    def at_line(self, stack: str) -> str:
        """Return " at line N" for the innermost stack frame that is in the script, or "" if there is none."""
        lines = (int(number) - _FIRST_LINE + 1 for number in _STACK_LINE.findall(stack))
        line = next((line for line in lines if line > 0), None)
        return "" if line is None else f" at line {min(line, self._source.rstrip().count(chr(10)) + 1)}"


program_of = lru_cache(maxsize=256)(Program)


@cache
def _file(name: str) -> str:
    return (Path(__file__).parent / name).read_text(encoding="utf-8")
