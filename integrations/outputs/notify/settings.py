"""An `[[outputs]]` table of the kind `notify`."""

from typing import Annotated, Literal

from pydantic import Field, SecretStr

from codec.validation import Within
from integrations.outputs.settings import OutputSettings


class Settings(OutputSettings):
    #: Apprise URLs. Nearly all of them contain a secret.
    urls: list[Annotated[SecretStr, Field(strict=False)]] = Field(min_length=1, max_length=20)
    types: list[Literal["condition"]] = Field(default_factory=lambda: ["condition"], min_length=1)  # type: ignore[assignment, arg-type]
    #: The interval between reminders. 0 turns them off.
    remind_s: Annotated[float, Within(0, 30 * 86_400, "s")] = 4 * 3600
    #: Escalation: tell only of what is still active and unacknowledged after this long.
    after_s: Annotated[float, Within(0.1, 30 * 86_400, "s")] | None = None
    #: How long to wait for further notices before sending a message.
    gather_s: Annotated[float, Within(0, 600, "s")] = 1
    #: The first pause between summaries, once the rate limit is reached.
    summary_s: Annotated[float, Within(0.1, 3600, "s")] = 30
