"""Sessions and their subscriptions, with their limits."""

from collections.abc import Callable, Sequence
from typing import Any

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.crypto.permission_rules import User
from asyncua.server.internal_server import InternalServer
from asyncua.server.internal_session import InternalSession, SessionState
from asyncua.server.subscription_service import SubscriptionService

from integrations.outputs.opcua.server.connections import MAX_CONNECTIONS, Connection, Connections
from integrations.outputs.opcua.server.security import Users
from integrations.outputs.opcua.settings import Settings

#: These three are for one session.
_MAX_SUBSCRIPTIONS = 50
_MAX_MONITORED_ITEMS = 50_000
_MAX_FAILED_SIGN_INS = 3
_MAX_QUEUE_SIZE = 10
_MIN_PUBLISHING_MS = 100.0


def _revise(items: Sequence[ua.MonitoredItemCreateRequest | ua.MonitoredItemModifyRequest]) -> None:
    for item in items:
        asked = item.RequestedParameters
        asked.QueueSize = ua.UInt32(min(max(asked.QueueSize, 1), _MAX_QUEUE_SIZE))
        # With a deadband, asyncua reports neither a change of quality nor a slow drift.
        if hasattr(asked.Filter, "DeadbandType"):
            asked.Filter.DeadbandType = ua.UInt32(ua.DeadbandType.None_)


class _Subscriptions(SubscriptionService):
    """The subscriptions of one session. In asyncua's shared service, any session can delete another's."""

    def __init__(self, core: InternalServer) -> None:
        super().__init__(core.aspace, core)
        self._item_counts: dict[int, int] = {}

    async def create_subscription(
        self,
        params: ua.CreateSubscriptionParameters,
        callback: Callable[..., Any],
        session_id: ua.NodeId,
        request_callback: Callable[..., Any] | None = None,
    ) -> ua.CreateSubscriptionResult:
        params.RequestedPublishingInterval = max(_MIN_PUBLISHING_MS, params.RequestedPublishingInterval)
        return await super().create_subscription(params, callback, session_id, request_callback)

    async def create_monitored_items(
        self, params: ua.CreateMonitoredItemsParameters
    ) -> list[ua.MonitoredItemCreateResult]:
        self._item_counts = {number: self._item_counts.get(number, 0) for number in self.subscriptions}
        if sum(self._item_counts.values()) + len(params.ItemsToCreate) > _MAX_MONITORED_ITEMS:
            raise ServiceError(ua.StatusCodes.BadTooManyMonitoredItems)
        _revise(params.ItemsToCreate)
        results = await super().create_monitored_items(params)
        self._item_counts[params.SubscriptionId] += sum(result.StatusCode.is_good() for result in results)
        return results

    def modify_monitored_items(
        self, params: ua.ModifyMonitoredItemsParameters
    ) -> list[ua.MonitoredItemModifyResult]:
        _revise(params.ItemsToModify)
        return super().modify_monitored_items(params)

    def delete_monitored_items(self, params: ua.DeleteMonitoredItemsParameters) -> list[ua.StatusCode]:
        results = super().delete_monitored_items(params)
        if deleted := sum(result.is_good() for result in results):
            self._item_counts[params.SubscriptionId] -= deleted
        return results

    def republish(self, params: ua.RepublishParameters) -> ua.NotificationMessage:
        """Refuse where asyncua sends an empty message.

        After reconnecting, a client asks until it is refused.
        """
        if params.SubscriptionId not in self.subscriptions:
            raise ServiceError(ua.StatusCodes.BadSubscriptionIdInvalid)
        message = super().republish(params)
        if not message.NotificationData:
            raise ServiceError(ua.StatusCodes.BadMessageNotAvailable)
        return message


class _Session(InternalSession):
    def __init__(self, core: InternalServer, connection: Connection) -> None:
        super().__init__(core, core.aspace, _Subscriptions(core), connection.peer_name, external=True)
        self._connection = connection

    def activate_session(
        self, params: ua.ActivateSessionParameters, peer_certificate: bytes | None
    ) -> ua.ActivateSessionResult:
        if self._connection.failed_sign_ins >= _MAX_FAILED_SIGN_INS:
            raise ServiceError(ua.StatusCodes.BadUserAccessDenied)
        try:
            return super().activate_session(params, peer_certificate)
        except ServiceError:
            self._connection.failed_sign_ins += 1
            # The name is left out, because people type their password there by mistake.
            self._connection.report_refusal("it needs a user, the right password and an encrypted channel")
            raise

    async def close_session(self, delete_subs: bool = True) -> None:
        """Close the session and always its subscriptions, since no other session can take them over."""
        await super().close_session(True)


class ReadOnlyServer(InternalServer):
    """Gives each connection one session, which ends with it."""

    def __init__(self, settings: Settings, connections: Connections) -> None:
        super().__init__(Users(settings))
        self._connections = connections
        self.supported_tokens = (ua.AnonymousIdentityToken, ua.UserNameIdentityToken)  # type: ignore[assignment]
        self.max_connections = MAX_CONNECTIONS
        self.max_subscriptions = _MAX_SUBSCRIPTIONS
        self.max_unacked_messages_per_subscription = 10

    def create_session(self, name: str, user: User | None = None, external: bool = False) -> InternalSession:
        connection = self._connections.of_peer(name)
        assert connection.processor
        if (earlier := connection.processor.session) and earlier.state is not SessionState.Closed:
            raise ServiceError(ua.StatusCodes.BadTooManySessions)
        return _Session(self, connection)

    def lookup_external_session(self, auth_token: ua.NodeId) -> None:
        """Let no connection take over another's session.

        asyncua's tokens are consecutive numbers, and it hands the session over before it checks the password.
        """

    def register_server(self, server: Any, conf: Any = None) -> None:
        """Refuse to list other servers, which asyncua does for anyone."""
        raise ServiceError(ua.StatusCodes.BadServiceUnsupported)
