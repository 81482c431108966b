"""The certificate with which the server identifies itself (OPC 10000-6, 6.2.2)."""

import os
import socket
import uuid
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from pathlib import Path
from typing import NamedTuple

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

#: All the security policies that we offer need an RSA key of this size.
_MIN_BITS, _MAX_BITS = 2048, 4096
_LIFETIME = timedelta(days=3650)


class Identity(NamedTuple):
    application_uri: str
    #: Both are in DER.
    certificate: bytes
    key: bytes


def read_identity(cert_file: Path, key_file: Path) -> Identity:
    """Read a certificate and its key. Raise ValueError if OPC UA cannot use them."""
    try:
        certificate = x509.load_pem_x509_certificate(cert_file.read_bytes())
        key = serialization.load_pem_private_key(key_file.read_bytes(), None)
    except OSError as error:
        raise ValueError(f"cannot read {error.filename}: {error.strerror}") from error
    except (ValueError, TypeError, UnsupportedAlgorithm) as error:
        raise ValueError(
            f"{cert_file} and {key_file} must be a PEM certificate and its key, without a password"
        ) from error
    if not isinstance(key, rsa.RSAPrivateKey) or not _MIN_BITS <= key.key_size <= _MAX_BITS:
        raise ValueError(f"{key_file} must be an RSA key of {_MIN_BITS} to {_MAX_BITS} bits")
    if key.public_key() != certificate.public_key():
        raise ValueError(f"{key_file} is not the key of {cert_file}")
    uris = [
        uri
        for extension in certificate.extensions
        if isinstance(extension.value, x509.SubjectAlternativeName)
        for uri in extension.value.get_values_for_type(x509.UniformResourceIdentifier)
    ]
    if not uris:
        raise ValueError(f"{cert_file} needs the application's URI among its subject alternative names")
    der = serialization.Encoding.DER
    return Identity(uris[0], certificate.public_bytes(der), _key_bytes(key, der))


def own_identity(cert_file: Path, address: str) -> Identity:
    """Read our self-signed certificate. Create it first if it does not exist. Raise ValueError on failure."""
    key_file = cert_file.with_suffix(".key")
    if not cert_file.exists():
        key = rsa.generate_private_key(65537, _MIN_BITS)
        pem = serialization.Encoding.PEM
        try:
            cert_file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The certificate comes last, so that it never exists without its key.
            _write_privately(key_file, _key_bytes(key, pem))
            _write_privately(cert_file, _self_signed(key, address).public_bytes(pem))
        except OSError as error:
            raise ValueError(f"cannot create {cert_file}: {error.strerror}") from error
    return read_identity(cert_file, key_file)


def _key_bytes(key: rsa.RSAPrivateKey, encoding: serialization.Encoding) -> bytes:
    return key.private_bytes(encoding, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())


def _write_privately(path: Path, content: bytes) -> None:
    draft = path.with_name(f"{path.name}.new")
    with open(draft, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def _self_signed(key: rsa.RSAPrivateKey, address: str) -> x509.Certificate:
    subject = x509.Name(
        [x509.NameAttribute(oid, "fieldcodec") for oid in (NameOID.ORGANIZATION_NAME, NameOID.COMMON_NAME)]
    )
    names: list[x509.GeneralName] = [
        x509.UniformResourceIdentifier(uuid.uuid4().urn),
        x509.DNSName(socket.gethostname().encode("idna").decode()),
    ]
    if not ip_address(address).is_unspecified:
        names.append(x509.IPAddress(ip_address(address)))
    now = datetime.now(UTC)
    usage = x509.KeyUsage(
        digital_signature=True,
        content_commitment=True,
        key_encipherment=True,
        data_encipherment=True,
        key_agreement=False,
        key_cert_sign=True,
        crl_sign=False,
        encipher_only=False,
        decipher_only=False,
    )
    purposes = x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH])
    return (
        x509.CertificateBuilder(subject, subject, key.public_key(), x509.random_serial_number())
        # A client's clock may be behind ours.
        .not_valid_before(now - timedelta(days=1))
        .not_valid_after(now + _LIFETIME)
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(purposes, critical=False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(key.public_key()), critical=False)
        .sign(key, hashes.SHA256())
    )
