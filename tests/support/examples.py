"""Examples of every kind of message, as (codec, direction, frame, context), from tests/codec/examples."""

from importlib import import_module
from pathlib import Path

EXAMPLES = [
    example
    for path in sorted((Path(__file__).parents[1] / "codec/examples").glob("*.py"))
    for example in import_module(f"tests.codec.examples.{path.stem}").EXAMPLES
]


def examples_of(name):
    return [example[1:] for example in EXAMPLES if example[0] == name]
