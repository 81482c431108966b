"""The console's files, and the API reference."""

from pathlib import Path

from flask import Blueprint, Response, send_from_directory

_FOLDER = Path(__file__).parents[2] / "console"
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
)

routes = Blueprint("console", __name__)


@routes.get("/")
def console() -> Response:
    return file("index.html")


@routes.get("/docs")
def reference() -> Response:
    return file("docs.html")


@routes.get("/console/<path:name>")
def file(name: str) -> Response:
    # Windows' registry can give scripts a type that browsers refuse.
    media_type = "text/javascript" if name.endswith(".js") else None
    response = send_from_directory(_FOLDER, name, mimetype=media_type)
    response.headers["Content-Security-Policy"] = _POLICY
    response.headers["Referrer-Policy"] = "no-referrer"
    return response
