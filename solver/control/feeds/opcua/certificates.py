"""The certificate that the app makes for itself, and the fingerprints of any other."""

import os
import socket
from pathlib import Path
from typing import NamedTuple

import portalocker
from asyncua.crypto import cert_gen, uacrypto
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import ExtendedKeyUsageOID

from solver.control.feeds.opcua.trust import folder
from solver.files.disk import write_bytes
from solver.values.problems import refusal

_DAYS = 20 * 365  # a new one would have to be trusted by every server again


class Identity(NamedTuple):
    certificate: Path
    key: Path
    uri: str


def _make(name: str, certificate: Path, key: Path) -> None:
    private, host = cert_gen.generate_private_key(), socket.gethostname().encode("idna").decode()
    names = [x509.UniformResourceIdentifier(f"urn:{host}:wds-aro:{name}"), x509.DNSName(host)]
    uses = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
    made = cert_gen.generate_self_signed_app_certificate(
        private, f"WDS-ARO {name}", {"organizationName": "WDS-ARO"}, names, uses, _DAYS
    )
    with os.fdopen(os.open(key, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "wb") as file:
        file.write(cert_gen.dump_private_key_as_pem(private))
    write_bytes(certificate, made.public_bytes(Encoding.DER))


def identity(name: str = "client") -> Identity:
    """Made at first use, and kept in the data folder."""
    certificate, key = folder() / f"{name}.der", folder() / f"{name}-key.pem"
    try:
        with portalocker.Lock(folder() / "making.lock", timeout=20):
            if not (certificate.exists() and key.exists()):
                _make(name, certificate, key)
        key.read_bytes()
        extensions = x509.load_der_x509_certificate(certificate.read_bytes()).extensions
        names = extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        return Identity(
            certificate, key, names.get_values_for_type(x509.UniformResourceIdentifier)[0]
        )
    except (
        OSError,
        ValueError,
        IndexError,
        x509.ExtensionNotFound,
        portalocker.LockException,
    ) as error:
        cause = f"The app's own certificate or its key cannot be used ({error})."
        raise refusal(certificate, cause, "Check their rights, or delete both.") from error


def leaf(chain: bytes) -> x509.Certificate:
    """The first of the certificates that a server sends, which is its own."""
    length = 4 + int.from_bytes(chain[2:4])  # of a DER sequence with a two-byte length
    certificate: x509.Certificate = uacrypto.x509_from_der(chain[:length])
    return certificate


def fingerprints(certificate: x509.Certificate) -> tuple[str, ...]:
    """SHA-256, and the SHA-1 thumbprint that many servers show."""
    return tuple(
        certificate.fingerprint(kind).hex().upper() for kind in (hashes.SHA256(), hashes.SHA1())
    )
