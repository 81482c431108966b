"""Finding out whether a network server's API can be used, with calls that change nothing."""

from contextlib import closing
from urllib.parse import quote

from integrations.http import HttpClient, HttpError, NotConnected, host_of
from integrations.network.admin.application import AdminError
from integrations.network.admin.calls import GrpcCalls, HttpCalls
from integrations.network.settings import NetworkServerSettings

_ACCEPTED = "The server accepted the API key."


def check_api_key(settings: NetworkServerSettings) -> str:
    """Return a sentence that says what was found to work, or raise AdminError.

    A key can be tried only on ChirpStack v4, by reading the application that `application_id` names.
    """
    application, url = quote(settings.application_id or "", safe=""), settings.api_url
    if application and settings.api_key and settings.kind == "chirpstack" and not application.isdigit():
        if settings.grpc_url and (settings.downlink_route == "grpc" or not url):
            with closing(GrpcCalls(settings)) as grpc:
                grpc.call("ApplicationService.Get", "GetApplicationRequest", {"id": application})
        else:
            with closing(HttpCalls(settings, "Grpc-Metadata-Authorization")) as http:
                http.call("GET", f"{str(url).removesuffix('/api')}/api/applications/{application}", {})
        return _ACCEPTED
    return _reach(settings)


def _reach(settings: NetworkServerSettings) -> str:
    url = settings.api_url or settings.grpc_url or ""
    client = HttpClient(
        ca_file=settings.ca_file,
        cert_file=settings.cert_file,
        key_file=settings.key_file,
        proxy=settings.proxy,
    )
    try:
        with closing(client):
            client.request("GET", url)
    except NotConnected as error:
        raise AdminError(f"the server could not be reached at {error}") from None
    except HttpError as error:
        if settings.api_url:  # A gRPC server need not answer HTTP/1.
            raise AdminError(f"the server did not answer at {error}") from None
    return f"{host_of(url)} can be reached. The credentials were not tried; the first downlink does that."
