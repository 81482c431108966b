"""A certificate authority that a stored table gives as text. The TLS libraries need it as a file."""

import hashlib
import uuid
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from server.base.errors import Invalid


def file_of_authority(given: object, data: Path) -> Path | None:
    """Return a file in the data folder with these PEM certificates, or None if `given` is not PEM text."""
    if not (isinstance(given, str) and "-----BEGIN" in given):
        return None
    if "PRIVATE KEY" in given:  # This key's value is not hidden.
        raise Invalid("ca_file: must hold only certificates, and no private key")
    try:
        certificates = x509.load_pem_x509_certificates(given.encode())
    except ValueError:
        raise Invalid("ca_file: holds no PEM certificate") from None
    pem = b"".join(certificate.public_bytes(Encoding.PEM) for certificate in certificates)
    path = data.absolute() / "authorities" / f"{hashlib.sha256(pem).hexdigest()[:32]}.pem"
    try:
        if not path.exists() or path.read_bytes() != pem:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(f".{uuid.uuid4().hex}")
            draft.write_bytes(pem)
            draft.replace(path)
    except OSError as error:
        raise Invalid(f"ca_file: cannot be kept in the data folder: {error.strerror}") from None
    return path
