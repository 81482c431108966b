"""The service's cookies, and the check that another site has not caused a request that carries them."""

from typing import Literal, NamedTuple
from urllib.parse import urlsplit

from flask import Response, after_this_request, request
from werkzeug.exceptions import Forbidden

from server.web.inputs import service

#: Browsers keep no cookie for longer.
_LONGEST_S = 400 * 86_400
_PROOF_HEADER = "X-Requested-With"
#: An HTML form always sends one of these.
_FORM_TYPES = ("application/x-www-form-urlencoded", "multipart/form-data", "text/plain")


class Cookie(NamedTuple):
    """A cookie that scripts cannot read.

    It has no Path, so a browser sends it to the folder of the route that set it. That is `/v1` under any
    prefix that a proxy adds, as long as that route is directly in `/v1`.
    """

    stem: str
    max_age_s: int
    same_site: Literal["Strict", "Lax"] = "Strict"

    def read(self) -> str:
        """Return the request's value, or an empty string."""
        # The full name needs the store, which a request without any such cookie should not wait for.
        is_sent = any(name.startswith(self.stem) for name in request.cookies)
        return request.cookies.get(self._name(), "") if is_sent else ""

    def write(self, value: str) -> None:
        """Set it in the reply, even if that is an error. An empty value removes it."""
        name = self._name()

        @after_this_request
        def set_cookie(response: Response) -> Response:
            response.set_cookie(
                name,
                value,
                self.max_age_s if value else 0,
                path=None,
                secure=request.is_secure,
                httponly=True,
                samesite=self.same_site,
            )
            return response

    def take(self) -> str:
        """Return the request's value, and remove the cookie."""
        if value := self.read():
            self.write("")
        return value

    def _name(self) -> str:
        # Browsers do not keep the cookies of a host's ports apart.
        return f"{self.stem}-{service().sign_ins.cookie_suffix()}"


SIGN_IN = Cookie("fieldcodec-sign-in", _LONGEST_S)
#: It gives a browser in which a user has signed in its own count of wrong passwords.
BROWSER_MARK = Cookie("fieldcodec-browser", _LONGEST_S)
#: The browser must send it when it comes back from the provider's site.
OIDC_FLOW = Cookie("fieldcodec-flow", 600, "Lax")
#: Why single sign-on has failed. In the URL, anyone could put a text of their own on the sign-in page.
OIDC_REFUSAL = Cookie("fieldcodec-refusal", 60)


def refuse_other_sites(*, has_cookie: bool) -> None:
    """Raise Forbidden if a page of another origin may have made a browser send this request (CSRF).

    Such a page cannot add a header, since the service grants no CORS preflight. The header is needed behind a
    proxy that changes `Host`, where `Origin` proves nothing. A request without `Origin` is from a program,
    or from a form in an old browser.
    """
    headers = request.headers
    if headers.get("Sec-Fetch-Site") in ("cross-site", "same-site"):
        is_safe = False
    elif _PROOF_HEADER in headers:
        is_safe = True
    elif "Origin" in headers:
        is_safe = headers["Origin"].partition("://")[2] in (request.host, _public_host())
    else:
        is_safe = not (has_cookie and request.method == "POST" and request.mimetype in _FORM_TYPES)
    if not is_safe:
        raise Forbidden(
            f"this request may come from another site; a program must send the header {_PROOF_HEADER}"
        )


def _public_host() -> str:
    return urlsplit(service().config.public_url or request.host_url).netloc
