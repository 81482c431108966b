import pytest

from integrations.scripts.declarations import repeated_function_warnings


@pytest.mark.parametrize(
    "between",
    [
        "",
        "var a = '{', b = \"{\", c = `{`; // {",
        "/* { */ var a = /[/{]\\{'/, b = 4 / 2 / 1;",
        "var o = {};",
    ],
)
@pytest.mark.parametrize("second", ["  function state (on) {}", "var state = function () {};"])
def test_a_function_that_is_declared_twice_is_found(between, second):
    (warning,) = repeated_function_warnings(f"function state(n) {{}}\n{between}\n{second}", "script")
    assert warning.startswith("the script declares the function state twice, at lines 1 and 3")


@pytest.mark.parametrize(
    "other",
    [
        "/*\nfunction state() {}\n*/",
        "function outer() {\nfunction state() {}\n}",
        "exports.state = function state() {};",
        "var text = 'function state() {}';",
    ],
)
def test_other_uses_of_the_name_are_no_second_declaration(other):
    assert repeated_function_warnings(f"function state(n) {{}}\n{other}", "script") == []
