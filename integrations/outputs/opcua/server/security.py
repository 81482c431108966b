"""Who may connect, over which channels, and what they may ask for."""

import hashlib
import hmac
from typing import Any

from asyncua import ua
from asyncua.crypto.permission_rules import PermissionRuleset, User, UserRole
from asyncua.crypto.security_policies import (
    SECURITY_POLICY_TYPE_MAP,
    SecurityPolicyFactory,
    SecurityPolicyNone,
)
from asyncua.server.internal_server import InternalServer
from asyncua.server.user_managers import UserManager
from cryptography import x509
from cryptography.hazmat.primitives.serialization import load_der_private_key

from integrations.outputs.opcua.messages import Setup
from integrations.outputs.opcua.settings import Settings

PRODUCT = "fieldcodec"
PRODUCT_URI = "urn:fieldcodec:server"
_ENCRYPTED = [
    ua.SecurityPolicyType.Aes256Sha256RsaPss_SignAndEncrypt,
    ua.SecurityPolicyType.Aes128Sha256RsaOaep_SignAndEncrypt,
    ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt,
]
#: The services that a session may use. Those that discover the server and manage sessions are always allowed.
_SERVICES = {
    ua.NodeId(getattr(ua.ObjectIds, f"{service}Request_Encoding_DefaultBinary"))
    for service in (
        *("Read", "Browse", "TranslateBrowsePathsToNodeIds", "RegisterNodes", "UnregisterNodes"),
        *("CreateSubscription", "ModifySubscription", "DeleteSubscriptions", "TransferSubscriptions"),
        *("CreateMonitoredItems", "ModifyMonitoredItems", "DeleteMonitoredItems"),
        *("SetMonitoringMode", "SetPublishingMode", "Publish", "Republish", "CloseSecureChannel"),
    )
}


class _ReadOnly(PermissionRuleset):
    def check_validity(self, user: User, action_type: ua.NodeId, body: object) -> bool:
        return action_type in _SERVICES


def _digest(password: str) -> bytes:
    """Return a hash, so that the time of a comparison does not depend on a password's length."""
    return hashlib.sha256(password.encode()).digest()


class Users(UserManager):
    def __init__(self, settings: Settings) -> None:
        self._allow_anonymous = settings.allow_anonymous
        self._digests = {name: _digest(secret.get_secret_value()) for name, secret in settings.users.items()}

    def get_user(
        self,
        iserver: InternalServer,
        username: str | None = None,
        password: str | None = None,
        certificate: Any = None,
    ) -> User | None:
        """Return the user, or None to refuse the session. `certificate` is that of the client's channel."""
        if not username:
            return User(UserRole.User) if self._allow_anonymous else None
        is_right = hmac.compare_digest(_digest(password or ""), self._digests.get(username, bytes(32)))
        # asyncua always accepts a channel without security, for discovery. It has no certificate.
        return User(UserRole.User, username) if is_right and certificate else None


def offer_endpoints(core: InternalServer, setup: Setup) -> list[SecurityPolicyFactory]:
    """Add the endpoints that the settings allow, and return their security policies."""
    settings, identity = setup.settings, setup.identity
    core.certificate = x509.load_der_x509_certificate(identity.certificate)
    core.private_key = load_der_private_key(identity.key, None)
    application = ua.ApplicationDescription(
        ApplicationUri=identity.application_uri,
        ProductUri=PRODUCT_URI,
        ApplicationName=ua.LocalizedText(f"{PRODUCT} {settings.name}"),
        DiscoveryUrls=[settings.url],
    )
    policies = []
    for kind in _ENCRYPTED + ([ua.SecurityPolicyType.NoSecurity] if settings.allow_anonymous else []):
        policy: Any
        policy, mode, level = SECURITY_POLICY_TYPE_MAP[kind]
        tokens = [ua.UserTokenType.Anonymous] if settings.allow_anonymous else []
        if settings.users and policy is not SecurityPolicyNone:
            tokens.append(ua.UserTokenType.UserName)
        core.add_endpoint(
            ua.EndpointDescription(
                EndpointUrl=settings.url,
                Server=application,
                ServerCertificate=identity.certificate,
                SecurityMode=mode,
                SecurityPolicyUri=policy.URI,
                UserIdentityTokens=[
                    ua.UserTokenPolicy(PolicyId=token.name, TokenType=token) for token in tokens
                ],
                TransportProfileUri="http://opcfoundation.org/UA-Profile/Transport/uatcp-uasc-uabinary",
                SecurityLevel=level,
            )
        )
        policies.append(SecurityPolicyFactory(policy, mode, core.certificate, core.private_key, _ReadOnly()))
    return policies
