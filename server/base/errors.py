"""The errors that a user can correct. The routes and the command line each report them in their own way."""

from http import HTTPStatus
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from codec.validation import sentences

Model = TypeVar("Model", bound=BaseModel)


class Refusal(Exception):
    """The base of these errors. `errors` holds one sentence for each problem."""

    def __init__(self, *errors: str) -> None:
        super().__init__("; ".join(errors))
        self.errors = list(errors)


class Invalid(Refusal):
    """The request is malformed."""


class NotFound(Refusal):
    """What the request names does not exist."""


class Conflict(Refusal):
    """The request conflicts with the current state."""


class Overloaded(Refusal):
    """There are too many requests at once. The same request may succeed later."""


class StoreUnavailable(Refusal):
    """The store cannot be read or written now. Nothing was committed."""

    def __init__(self, message: str, public: str | None = None) -> None:
        """A message that may name a host, a role or a path needs `public`: the same for anyone to read."""
        super().__init__(message)
        self.public = public or message


def checked(model: type[Model], data: Any) -> Model:
    """Validate `data` with the model, or raise Invalid with a sentence for each problem."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise Invalid(*sentences(error)) from None


def problem_document(status: int, errors: list[str]) -> dict[str, object]:
    """Return the body of an error reply, in the format of RFC 9457."""
    title = HTTPStatus(status).phrase
    return {"type": "about:blank", "title": title, "status": status, "detail": errors[0], "errors": errors}
