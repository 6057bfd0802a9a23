"""Opens a session as securely as the case asks, and puts whatever goes wrong into words."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from asyncua import Client, Node, ua
from asyncua.crypto import security_policies
from asyncua.ua.ua_binary import nodeid_to_binary
from cryptography.hazmat.primitives.serialization import Encoding

from solver.control.feeds.opcua.certificates import fingerprints, identity, leaf
from solver.control.feeds.opcua.trust import UntrustedError, password_for, require_trust
from solver.values.addresses import Address
from solver.values.problems import InputError, refusal

FAILURES = (OSError, TimeoutError, ua.UaError)
_TIMEOUT, _SESSION_MS = 10.0, 60_000  # a session that is lost soon stops using up a licence
_MODES = {"encrypt": ua.MessageSecurityMode.SignAndEncrypt, "sign": ua.MessageSecurityMode.Sign}
_POLICIES = (  # the strongest first; the older ones rest on SHA-1
    security_policies.SecurityPolicyAes256Sha256RsaPss,
    security_policies.SecurityPolicyBasic256Sha256,
    security_policies.SecurityPolicyAes128Sha256RsaOaep,
)
_LOGIN = ("BadUserAccessDenied", "BadIdentityTokenRejected", "BadIdentityTokenInvalid")

# The library would print each lost connection, which the feeds' alarm already tells.
logging.getLogger("asyncua").addHandler(logging.NullHandler())
logging.getLogger("asyncua").propagate = False


def is_login_refused(error: BaseException | None) -> bool:
    return type(error).__name__ in _LOGIN


def worded(address: Address, error: Exception) -> InputError:
    name = type(error).__name__
    if is_login_refused(error) and address.user:
        cause = f"The server has refused the user {address.user}, or the password."
        remedy = "Give the right one under Feeds, or with 'wdsaro password'."
    elif is_login_refused(error):
        cause = "The server wants a user."
        remedy = f"Name one, as in opc.tcp://reader@{address.host}:{address.port}."
    elif name.startswith(("BadCertificate", "BadSecurityChecks")):
        cause = f"The server does not trust this app ({name})."
        remedy = f"Have it trust the certificate {identity().certificate}."
    elif isinstance(error, ua.UaError):
        cause, remedy = f"The server has refused: {error}", "Look in the server's log."
    else:
        why = getattr(error, "strerror", None) or str(error) or "no answer in time"
        cause, remedy = (
            f"The server cannot be reached ({why}).",
            "Check its address and the network.",
        )
    return refusal(address.server, cause, remedy)


def _hides_passwords(endpoint: ua.EndpointDescription) -> bool:
    tokens = [t for t in endpoint.UserIdentityTokens if t.TokenType == ua.UserTokenType.UserName]
    is_encrypted = endpoint.SecurityMode == ua.MessageSecurityMode.SignAndEncrypt
    return is_encrypted or all(
        token.SecurityPolicyUri != security_policies.SecurityPolicyNone.URI for token in tokens
    )


async def _secure(client: Client, address: Address, security: str) -> None:
    """The channel is bound to the certificate that was confirmed. There is no falling back."""
    endpoints = await client.connect_and_get_server_endpoints()
    offers = [
        (policy, endpoint)
        for policy in _POLICIES
        for endpoint in endpoints
        if (endpoint.SecurityPolicyUri, endpoint.SecurityMode) == (policy.URI, _MODES[security])
    ]
    if not offers:
        remedy = "Turn on Basic256Sha256 at the server, or change the case's OPC UA security."
        raise refusal(address.server, f"The server does not offer to {security} safely.", remedy)
    policy, endpoint = offers[0]
    try:
        certificate = leaf(endpoint.ServerCertificate or b"")
        marks = fingerprints(certificate)
    except (ValueError, AttributeError) as error:
        raise refusal(address.server, "Its certificate cannot be read.", "Renew it.") from error
    require_trust(address, marks)
    if address.user and not _hides_passwords(endpoint):
        cause = "The server would take the password unencrypted."
        raise refusal(address.server, cause, "Set OPC UA security to encrypt.")
    own = identity()
    client.application_uri = own.uri
    theirs = certificate.public_bytes(Encoding.DER)
    await client.set_security(policy, own.certificate, own.key, None, theirs, _MODES[security])


@asynccontextmanager
async def connected(address: Address, security: str) -> AsyncIterator[Client]:
    """Any failure of the link, in the body too, leaves as an InputError."""
    client = Client(address.url, _TIMEOUT)
    client.name = client.description = "WDS-ARO"
    client.session_timeout = _SESSION_MS
    try:
        if security in _MODES:
            await _secure(client, address, security)
        elif address.user:
            cause = "Without security, the password could go to anyone who poses as the server."
            raise refusal(address.server, cause, "Set OPC UA security to encrypt, or name no user.")
        if address.user:
            client.set_user(address.user)
            client.set_password(password_for(address))
        async with client:
            yield client
    except FAILURES as error:
        raise worded(address, error) from error


async def node_of(client: Client, text: str) -> Node:
    """Also for an ID that names its namespace, as in nsu=urn:plant;s=LT101."""
    if text.startswith("nsu="):
        uri, _, rest = text.removeprefix("nsu=").partition(";")
        known = await client.get_namespace_array()
        text = f"ns={known.index(uri) if uri in known else len(known)};{rest}"
    node = client.get_node(text)
    nodeid_to_binary(node.nodeid)  # fails for a number that is too large to be sent
    return node


def distrust(address: Address, security: str) -> UntrustedError | None:
    """Asks only for the server's certificate, and so tries no password."""
    try:
        if security in _MODES:
            asyncio.run(_secure(Client(address.url, _TIMEOUT), address, security))
    except (InputError, *FAILURES) as error:  # any other failure is told by the feeds themselves
        return error if isinstance(error, UntrustedError) else None
    return None
