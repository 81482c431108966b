"""Faults that a user can mend. The routes and the command line each report them in their own way."""

from http import HTTPStatus
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from codec.validation import sentences

Model = TypeVar("Model", bound=BaseModel)


class Refusal(Exception):
    """`errors` holds one sentence for each fault."""

    def __init__(self, *errors: str) -> None:
        super().__init__("; ".join(errors))
        self.errors = list(errors)


class Invalid(Refusal):
    """The request is malformed."""


class NotFound(Refusal):
    """What the request names does not exist."""


class Conflict(Refusal):
    """The request does not fit the present state."""


class Overloaded(Refusal):
    """Too much is asked at once. The same request may succeed later."""


class StoreUnavailable(Refusal):
    """The store cannot be read or written now. Nothing was committed."""


def checked(model: type[Model], data: Any) -> Model:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise Invalid(*sentences(error)) from None


def problem_document(status: int, errors: list[str]) -> dict[str, object]:
    """As RFC 9457 has it."""
    title = HTTPStatus(status).phrase
    return {"type": "about:blank", "title": title, "status": status, "detail": errors[0], "errors": errors}
