"""An `[[outputs]]` table of the kind `notify`."""

from typing import Annotated, Literal

from pydantic import Field, SecretStr

from codec.validation import Within
from integrations.outputs.settings import OutputSettings


class Settings(OutputSettings):
    #: Apprise's. Nearly all hold a secret.
    urls: list[Annotated[SecretStr, Field(strict=False)]] = Field(min_length=1, max_length=20)
    types: list[Literal["condition"]] = Field(default_factory=lambda: ["condition"], min_length=1)  # type: ignore[assignment, arg-type]
    #: 0 for no reminders.
    remind_s: Annotated[float, Within(0, 30 * 86_400, "s")] = 4 * 3600
    #: How long it waits for more news before it writes.
    gather_s: Annotated[float, Within(0, 600, "s")] = 1
    #: The first pause between summaries, once too much has been sent.
    summary_s: Annotated[float, Within(0.1, 3600, "s")] = 30
