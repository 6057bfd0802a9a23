"""The address of an OPC UA server, as in opc.tcp://reader@scada:4840/path."""

from typing import NamedTuple
from urllib.parse import unquote, urlsplit

from solver.values.problems import CellError

_USUAL_PORT = 4840
_FORM = "Write it as in opc.tcp://scada:4840, or opc.tcp://user@scada:4840."


class Address(NamedTuple):
    host: str
    port: int
    path: str = ""
    user: str = ""

    @property
    def server(self) -> str:
        """By which its certificate and its passwords are kept."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"opc.tcp://{host}:{self.port}"

    @property
    def url(self) -> str:
        return self.server + self.path


def without_password(text: str) -> str:
    """An address with a password in it, as that address with only a mark in its place."""
    if text[:8].lower() != "opc.tcp:":
        return text
    scheme, slashes, rest = text.partition("://")
    login, at, place = rest.rpartition("@")
    if ":" not in login:
        return text
    return f"{scheme}{slashes}{login.partition(':')[0]}:…{at}{place}"


def parse_address(text: str) -> Address:
    if ":" in text.partition("://")[2].rpartition("@")[0]:
        remedy = "Leave it out of the address, and give it under Feeds, or with 'wdsaro password'."
        raise CellError("A case keeps no password.", remedy)
    try:
        parts = urlsplit(text.strip())
        port = parts.port or _USUAL_PORT
    except ValueError as error:
        raise CellError("This is no address of a server.", _FORM) from error
    if parts.scheme != "opc.tcp" or not parts.hostname:
        raise CellError("This is no address of a server.", _FORM)
    return Address(parts.hostname, port, parts.path, unquote(parts.username or ""))
