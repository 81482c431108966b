"""Topic templates, in which a device's text is only ever text."""

import hashlib
import re
from collections.abc import Collection, Mapping

from codec.validation import shortened

#: These two keep every topic below MQTT's 65,535 bytes.
MAX_TEMPLATE_LENGTH = 256
MAX_VALUE_BYTES = 128
MAX_LEVELS = 200  # Mosquitto hangs up beyond about this
MISSING = "_"

_PLACEHOLDER = re.compile(r"\{([^{}]*)\}")
_PLANE_ENDS = "".join(chr(plane << 16 | end) for plane in range(17) for end in (0xFFFE, 0xFFFF))
#: Controls, surrogates and non-characters, for which a broker may hang up (MQTT 5, section 1.5.4).
_UNFIT = rf"\x00-\x1f\x7f-\x9f\ud800-\udfff\ufdd0-\ufdef{_PLANE_ENDS}"
_ESCAPED = re.compile(f"[/+#$%{_UNFIT}]")
_DIGEST_LENGTH = 16


def is_fit_text(text: str) -> bool:
    return not re.search(f"[{_UNFIT}]", text)


def placeholders(template: str) -> set[str]:
    return set(_PLACEHOLDER.findall(template))


def check_template(template: str, allowed: Collection[str]) -> str:
    """`tags.KEY` in `allowed` stands for any tag."""
    fixed = _PLACEHOLDER.sub("x", template)
    if len(template) > MAX_TEMPLATE_LENGTH or fixed.count("/") >= MAX_LEVELS:
        raise ValueError(f"is limited to {MAX_TEMPLATE_LENGTH} characters and {MAX_LEVELS} levels")
    if re.search("[+#]|^[$]", fixed) or not is_fit_text(fixed):
        raise ValueError("must have no +, #, leading $ or control character")
    if re.search("[{}]", fixed):
        raise ValueError("has a brace without its partner")
    for name in sorted(placeholders(template)):
        if re.sub(r"^tags\..+", "tags.KEY", name) not in allowed:
            known = ", ".join(f"{{{one}}}" for one in allowed)
            raise ValueError(f"cannot use {{{shortened(name)}}}; its placeholders are {known}")
    return template


def filled(template: str, values: Mapping[str, str | None]) -> str:
    return _PLACEHOLDER.sub(lambda match: _level(values.get(match[1]) or MISSING), template)


def _level(value: str) -> str:
    text = _ESCAPED.sub(lambda match: "%" + match[0].encode(errors="surrogatepass").hex("%").upper(), value)
    whole = text.encode()
    if len(whole) <= MAX_VALUE_BYTES:
        return text
    start = whole[: MAX_VALUE_BYTES - _DIGEST_LENGTH - 1].decode(errors="ignore")
    return f"{re.sub('%.?$', '', start)}~{hashlib.sha256(whole).hexdigest()[:_DIGEST_LENGTH]}"
