"""A time in a request."""

from typing import Annotated

from pydantic import BeforeValidator

from server.base import clock

Time = Annotated[int, BeforeValidator(lambda text: clock.parse(text if isinstance(text, str) else ""))]
