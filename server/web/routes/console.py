"""Routes that serve the console's static files and the API reference page."""

from pathlib import Path

from flask import Blueprint, Response, send_from_directory

from server.families import FAMILIES

_FOLDER = Path(__file__).parents[1] / "console"
_FAMILY_FOLDERS = {
    family.name: _FOLDER.parents[1] / "families" / family.name / "console" for family in FAMILIES
}
_CONTENT_SECURITY_POLICY = (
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
    """Serve a file of the console, a file of a device family, or a generated index of the families."""
    # On Windows, the registry can map .js to a media type that browsers refuse to run.
    media_type = "text/javascript" if name.endswith(".js") else None
    folder, _, rest = name.removeprefix("families/").partition("/")
    if name == "families.js":
        response = Response(_families_script(), mimetype=media_type)
    elif name == "families.css":
        response = Response(_families_stylesheet(), mimetype="text/css")
    elif name.startswith("families/") and folder in _FAMILY_FOLDERS:
        response = send_from_directory(_FAMILY_FOLDERS[folder], rest, mimetype=media_type)
    else:
        response = send_from_directory(_FOLDER, name, mimetype=media_type)
    response.headers["Content-Security-Policy"] = _CONTENT_SECURITY_POLICY
    response.headers["Referrer-Policy"] = "no-referrer"
    return response


def _families_script() -> str:
    """Return a JavaScript module that exports each family's `family.js` under the family's name."""
    imports = "".join(f'import {name} from "./families/{name}/family.js";\n' for name in _FAMILY_FOLDERS)
    return f"{imports}export default {{{', '.join(_FAMILY_FOLDERS)}}};\n"


def _families_stylesheet() -> str:
    """Return a style sheet that imports the `family.css` of each family that has one."""
    styled = [name for name, folder in _FAMILY_FOLDERS.items() if (folder / "family.css").exists()]
    return "".join(f'@import "families/{name}/family.css";\n' for name in styled)
