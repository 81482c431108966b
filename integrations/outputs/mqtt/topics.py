"""Topic templates. Values are escaped, so a device's name cannot add a topic level or a wildcard."""

import hashlib
import re
from collections.abc import Collection, Mapping

from codec.validation import shortened

#: These two keep every topic below MQTT's 65,535 bytes.
MAX_TEMPLATE_LENGTH = 256
MAX_VALUE_BYTES = 128
MAX_LEVELS = 200  # Mosquitto closes the connection at about this many levels.
MISSING = "_"

_PLACEHOLDER = re.compile(r"\{([^{}]*)\}")
_PLANE_ENDS = "".join(chr(plane << 16 | end) for plane in range(17) for end in (0xFFFE, 0xFFFF))
#: Control characters, surrogates and non-characters. A broker may disconnect a client that sends them (MQTT
#: 5, section 1.5.4).
_INVALID = rf"\x00-\x1f\x7f-\x9f\ud800-\udfff\ufdd0-\ufdef{_PLANE_ENDS}"
_ESCAPED = f"/+#$%{_INVALID}"
_DIGEST_LENGTH = 16


def is_valid_text(text: str) -> bool:
    return not re.search(f"[{_INVALID}]", text)


def placeholders(template: str) -> set[str]:
    return set(_PLACEHOLDER.findall(template))


def check_template(template: str, allowed: Collection[str]) -> str:
    """Return the template, or raise ValueError if it is invalid.

    `tags.KEY` in `allowed` stands for any tag.
    """
    fixed = _PLACEHOLDER.sub("x", template)
    if len(template) > MAX_TEMPLATE_LENGTH or fixed.count("/") >= MAX_LEVELS:
        raise ValueError(f"is limited to {MAX_TEMPLATE_LENGTH} characters and {MAX_LEVELS} levels")
    if re.search("[+#]|^[$]", fixed) or not is_valid_text(fixed):
        raise ValueError("must have no +, #, leading $ or control character")
    if re.search("[{}]", fixed):
        raise ValueError("has a brace that is not matched")
    for name in sorted(placeholders(template)):
        if re.sub(r"^tags\..+", "tags.KEY", name) not in allowed:
            known = ", ".join(f"{{{placeholder}}}" for placeholder in allowed)
            raise ValueError(f"cannot use {{{shortened(name)}}}; its placeholders are {known}")
    return template


def filled(template: str, values: Mapping[str, str | None], also_escape: str = "") -> str:
    """Return the topic with each placeholder replaced by its escaped value."""
    escaped = re.compile(f"[{_ESCAPED}{re.escape(also_escape)}]")
    return _PLACEHOLDER.sub(lambda match: _level(values.get(match[1]) or MISSING, escaped), template)


def _level(value: str, escaped: re.Pattern[str]) -> str:
    """Escape a value. A long one is shortened, and ends in a digest that keeps it unique."""
    text = escaped.sub(lambda match: "%" + match[0].encode(errors="surrogatepass").hex("%").upper(), value)
    whole = text.encode()
    if len(whole) <= MAX_VALUE_BYTES:
        return text
    start = whole[: MAX_VALUE_BYTES - _DIGEST_LENGTH - 1].decode(errors="ignore")
    return f"{re.sub('%.?$', '', start)}~{hashlib.sha256(whole).hexdigest()[:_DIGEST_LENGTH]}"
