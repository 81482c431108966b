"""The console's files, and the API reference."""

from pathlib import Path

from flask import Blueprint, Response, send_from_directory

from server.families import FAMILIES

_FOLDER = Path(__file__).parents[1] / "console"
_FAMILY_FOLDERS = {
    family.name: _FOLDER.parents[1] / "families" / family.name / "console" for family in FAMILIES
}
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
    folder, _, rest = name.removeprefix("families/").partition("/")
    if name == "families.js":
        imports = "".join(f'import {one} from "./families/{one}/family.js";\n' for one in _FAMILY_FOLDERS)
        response = Response(
            f"{imports}export default {{{', '.join(_FAMILY_FOLDERS)}}};\n", mimetype=media_type
        )
    elif name == "families.css":
        styled = [one for one, own in _FAMILY_FOLDERS.items() if (own / "family.css").exists()]
        response = Response(
            "".join(f'@import "families/{one}/family.css";\n' for one in styled), mimetype="text/css"
        )
    elif name.startswith("families/") and folder in _FAMILY_FOLDERS:
        response = send_from_directory(_FAMILY_FOLDERS[folder], rest, mimetype=media_type)
    else:
        response = send_from_directory(_FOLDER, name, mimetype=media_type)
    response.headers["Content-Security-Policy"] = _POLICY
    response.headers["Referrer-Policy"] = "no-referrer"
    return response
