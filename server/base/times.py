"""The pydantic type for a time in a request. Its value is in the unit of `clock`."""

from typing import Annotated

from pydantic import BeforeValidator

from server.base import clock

Time = Annotated[int, BeforeValidator(lambda text: clock.parse(text if isinstance(text, str) else ""))]
