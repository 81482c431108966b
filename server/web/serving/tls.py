"""The service's own TLS certificate."""

import ssl

from server.base.errors import Invalid
from server.config import Config


def tls_context(config: Config) -> ssl.SSLContext | None:
    """Load the certificate and its key. Return None if the service speaks plain HTTP."""
    if not config.tls_cert:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.set_alpn_protocols(["http/1.1"])
    try:
        # Without the empty password, OpenSSL would ask for one on the terminal.
        context.load_cert_chain(config.tls_cert, config.tls_key, "")
    except ssl.SSLError:
        raise Invalid(
            "tls_cert, tls_key: they must be a PEM certificate and its key, without a password"
        ) from None
    except OSError as error:
        raise Invalid(f"tls_cert, tls_key: {error.strerror}") from None
    return context


def check_tls(config: Config) -> None:
    """Raise Invalid if the certificate or its key cannot be loaded."""
    tls_context(config)
