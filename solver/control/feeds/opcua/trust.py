"""The servers whose certificates the user has confirmed, and the passwords for them."""

import json
import os
import re
from pathlib import Path

from solver.files.disk import MEGABYTE, read_bytes, write_bytes
from solver.files.folders import data_folder
from solver.values.addresses import Address
from solver.values.problems import InputError, refusal

PASSWORD_VARIABLE = "WDSARO_OPCUA_PASSWORD"
_VERSION, _SERVICE = 1, "WDS-ARO"


class UntrustedError(InputError):
    """The server's certificate has not been confirmed."""

    address: Address
    fingerprints: tuple[str, ...]  # SHA-256 and SHA-1


def folder() -> Path:
    path = data_folder() / "opcua"
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = f"The data folder cannot be written ({error.strerror})."
        raise refusal(path, cause, "Check its disk and its rights.") from error
    return path


def _trusted() -> dict[str, str]:
    path = folder() / "trusted.json"
    if not path.exists():
        return {}
    try:
        stored = json.loads(read_bytes(path, MEGABYTE))
        if stored["version"] != _VERSION:
            raise refusal(path, "It is from a newer release.", "Update the app.")
        return dict(stored["servers"])
    except (ValueError, LookupError, TypeError) as error:
        remedy = "Delete it, and confirm each server again."
        raise refusal(path, "The list of trusted servers is damaged.", remedy) from error


def plain(fingerprint: str) -> str:
    """As servers show it, with colons or spaces and in either case."""
    return re.sub(r"[\s:-]", "", fingerprint).upper()


def trust(address: Address, fingerprint: str) -> None:
    """In place of any certificate that the server had before."""
    if not re.fullmatch(r"[0-9A-F]{40}|[0-9A-F]{64}", plain(fingerprint)):
        remedy = "Give all 64 digits of its SHA-256, or the 40 of its SHA-1 thumbprint."
        raise refusal(address.server, "That is no fingerprint.", remedy)
    stored = {"version": _VERSION, "servers": _trusted() | {address.server: plain(fingerprint)}}
    write_bytes(folder() / "trusted.json", json.dumps(stored, indent=1).encode())


def require_trust(address: Address, fingerprints: tuple[str, ...]) -> None:
    known = _trusted().get(address.server)
    if known not in fingerprints:
        cause = "Its certificate has changed." if known else "Its certificate is not trusted yet."
        remedy = (
            "Compare this fingerprint with the one that the server itself shows. If they agree, "
            f"confirm it under Feeds, or run: wdsaro trust {address.server} {fingerprints[0]}"
        )
        error = UntrustedError(refusal(address.server, cause, remedy).problems)
        error.address, error.fingerprints = address, fingerprints
        raise error


def _no_store(address: Address, error: Exception) -> InputError:
    cause = f"The system's credential store cannot be used ({type(error).__name__})."
    return refusal(address.server, cause, f"Put the password in the variable {PASSWORD_VARIABLE}.")


def keep_password(address: Address, password: str) -> None:
    import keyring  # it takes a moment to load

    if not address.user:
        remedy = f"Name one, as in opc.tcp://reader@{address.host}:{address.port}."
        raise refusal(address.server, "The address has no user.", remedy)
    try:
        keyring.set_password(f"{_SERVICE} {address.server}", address.user, password)
    except (keyring.errors.KeyringError, OSError) as error:
        raise _no_store(address, error) from error


def password_for(address: Address) -> str:
    """From the environment, or else from the system's credential store."""
    if password := os.environ.get(PASSWORD_VARIABLE):
        return password
    import keyring

    try:
        password = keyring.get_password(f"{_SERVICE} {address.server}", address.user)
    except (keyring.errors.KeyringError, OSError) as error:
        raise _no_store(address, error) from error
    if password is None:
        remedy = f"Give it under Feeds, with 'wdsaro password', or in {PASSWORD_VARIABLE}."
        raise refusal(address.server, f"No password is kept for {address.user}.", remedy)
    return password
