"""Builds a TLS context from the keys `ca_file`, `cert_file` and `key_file`."""

import ssl
from pathlib import Path


def tls_context(
    ca_file: Path | None = None, cert_file: Path | None = None, key_file: Path | None = None
) -> ssl.SSLContext:
    """Return a context that checks the server's certificate and name. A ValueError names the key with the bad
    file.
    """
    for key, path in {"ca_file": ca_file, "cert_file": cert_file, "key_file": key_file}.items():
        try:
            if path:
                path.open("rb").close()
        except OSError as error:
            raise ValueError(f"{key}: cannot be read: {error.strerror}") from None
    context = _context_with_ca(ca_file, "ca_file")
    if cert_file:
        _context_with_ca(cert_file, "cert_file")  # `load_cert_chain` does not say which file is bad.
        try:
            # Without a password, OpenSSL would ask for one on the terminal.
            context.load_cert_chain(cert_file, key_file, password="")
        except ssl.SSLError:
            raise ValueError("key_file: must be the certificate's private key, as unencrypted PEM") from None
    return context


def _context_with_ca(path: Path | None, key: str) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=path)
    except ssl.SSLError:
        raise ValueError(f"{key}: holds no PEM certificate") from None
