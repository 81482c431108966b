"""Finds the functions that a script declares twice.

JavaScript silently uses the last declaration. That breaks a decoder and an encoder that were joined into one
file, if each has its own helper of the same name.
"""

import re
from collections import defaultdict

_MAX_WARNINGS = 10
_TOKEN = re.compile(
    r"""
    //[^\n]* | /\*.*?\*/                                            # a comment
    | "(?:[^"\\\n]|\\.)*+" | '(?:[^'\\\n]|\\.)*+' | `(?:[^`\\]|\\.)*+`  # text
    | (?:[=(,:\[!&|?]|\breturn)\s*+ (?:
        /(?![/*])(?:[^/\\\[\n]|\\.|\[(?:[^\]\\\n]|\\.)*+\])++/      # a regular expression
        | function\b                                                # a function that is only a value
    )
    | \bfunction\s+(?P<declared>[\w$]+)\s*\(
    | \bvar\s+(?P<assigned>[\w$]+)\s*=\s*function\b
    | (?P<open>\{) | (?P<close>\})
    """,
    re.VERBOSE | re.DOTALL,
)


def repeated_function_warnings(source: str, file: str) -> list[str]:
    """Return a warning for each function that the top level declares more than once.

    `file` is what the warning calls the source.
    """
    lines: dict[str, list[int]] = defaultdict(list)
    depth, line, counted_to = 0, 1, 0
    for token in _TOKEN.finditer(source):
        depth += bool(token["open"]) - bool(token["close"])
        if depth == 0 and (name := token["declared"] or token["assigned"]):
            line += source.count("\n", counted_to, token.start())
            counted_to = token.start()
            lines[name].append(line)
    return [
        f"the {file} declares the function {name[:60]} twice, at lines {found[-2]} and {found[-1]}, and only "
        "one is used; if two files were joined, give the encoder as a file of its own"
        for name, found in lines.items()
        if len(found) > 1
    ][:_MAX_WARNINGS]
