"""An OPC UA server on this machine's loopback address, whose tags no client can write."""

import asyncio
import hmac
import threading
from collections.abc import Coroutine, Mapping
from datetime import datetime
from typing import Any, TypeVar

from asyncua import Server, ua
from asyncua.crypto.permission_rules import User, UserRole

from solver.control.feeds.opcua.certificates import fingerprints, identity, leaf
from solver.control.feeds.opcua.session import FAILURES
from solver.values.problems import refusal

_HOST, _NAMESPACE = "127.0.0.1", "urn:wds-aro:demonstration"
_SECURE = (
    ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt,
    ua.SecurityPolicyType.Basic256Sha256_Sign,
)
_KEPT = 20_000  # values in each tag's history
_Result = TypeVar("_Result")


def node_id(tag: str) -> str:
    return f"ns=2;s={tag}"


class _Users:
    def __init__(self, login: tuple[str, str] | None) -> None:
        self._login = login

    def get_user(
        self,
        iserver: object,
        username: str | None = None,
        password: str | None = None,
        certificate: object = None,
    ) -> User | None:
        given = f"{username}:{password}".encode()
        if self._login and not hmac.compare_digest(given, ":".join(self._login).encode()):
            return None
        return User(role=UserRole.User)


class TagServer:
    """It runs in a thread of its own. A tag such as Centre.Level stands in the folder Centre."""

    def __init__(
        self,
        units: Mapping[str, str],
        port: int = 0,
        login: tuple[str, str] | None = None,
        keeps_history: bool = True,
        is_secure: bool = True,
    ) -> None:
        """`units` is by tag. Port 0 takes any that is free."""
        self._loop, self._keeps_history = asyncio.new_event_loop(), keeps_history
        threading.Thread(target=self._loop.run_forever, daemon=True).start()
        self._identity, self.port = identity("demonstration"), port
        self.fingerprint = fingerprints(leaf(self._identity.certificate.read_bytes()))[0]
        self._server = Server(user_manager=_Users(login))
        self._call(self._set_up(units, is_secure))
        try:
            self._call(self._server.start())
        except FAILURES as error:
            cause = f"The server cannot listen there ({error})."
            raise refusal(f"Port {port}", cause, "Choose another.") from error
        self._listener: Any = self._server.bserver
        self.port = self._listener.port

    @property
    def address(self) -> str:
        return f"opc.tcp://{_HOST}:{self.port}"

    def _call(self, work: Coroutine[Any, Any, _Result]) -> _Result:
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()

    async def _set_up(self, units: Mapping[str, str], is_secure: bool) -> None:
        server, folders = self._server, {}
        await server.init()
        server.set_endpoint(self.address)
        server.set_server_name("WDS-ARO demonstration")
        server.set_security_policy([*_SECURE] if is_secure else [ua.SecurityPolicyType.NoSecurity])
        server.set_identity_tokens([ua.AnonymousIdentityToken, ua.UserNameIdentityToken])
        await server.set_application_uri(self._identity.uri)
        await server.load_certificate(self._identity.certificate)
        await server.load_private_key(self._identity.key)
        space = await server.register_namespace(_NAMESPACE)
        for tag, unit in units.items():
            folder, _, name = tag.rpartition(".")
            if folder not in folders:
                folders[folder] = await server.nodes.objects.add_folder(space, folder)
            node = await folders[folder].add_variable(ua.NodeId(tag, space), f"{space}:{name}", 0.0)
            if unit:
                stated = ua.EUInformation(UnitId=-1, DisplayName=ua.LocalizedText(unit))
                await node.add_property(
                    ua.NodeId(f"{tag}.Unit", space), "0:EngineeringUnits", stated
                )
            if self._keeps_history:
                await server.iserver.history_manager.storage.new_historized_node(
                    node.nodeid, None, _KEPT
                )

    async def _publish(self, values: Mapping[str, float | None], at: datetime) -> None:
        for tag, value in values.items():
            status = ua.StatusCodes.BadSensorFailure if value is None else ua.StatusCodes.Good
            data = ua.DataValue(
                ua.Variant(float(value or 0)), ua.StatusCode(status), SourceTimestamp=at
            )
            node = ua.NodeId.from_string(node_id(tag))
            await self._server.write_attribute_value(node, data)
            if self._keeps_history:
                await self._server.iserver.history_manager.storage.save_node_value(node, data)

    def publish(self, values: Mapping[str, float | None], at: datetime) -> None:
        """None is a sensor that has failed."""
        self._call(self._publish(values, at))

    def cut_off(self) -> None:
        """Drop every client and take no new one, as when the network fails. The tags go on."""
        self._call(self._listener.stop())

    def reopen(self) -> None:
        self._call(self._listener.start())

    def close(self) -> None:
        self._call(self._server.stop())
        self._loop.call_soon_threadsafe(self._loop.stop)
