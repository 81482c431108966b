"""Small servers with the administration APIs of ChirpStack and The Things Stack.

Their replies have the form that the real servers gave. `tests/interop/test_connect.py` uses the real ones.
"""

import json
import re
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import grpc
from chirpstack_api import api
from google.protobuf.empty_pb2 import Empty
from google.protobuf.json_format import MessageToDict, ParseDict
from werkzeug import Request, Response
from werkzeug.serving import make_server

KEY = "the-api-key"
TENANT, PROFILE = "b10059d7-5fd8-4c1a-ad81-f7e79282ff63", "03cc468d-6350-45b5-92aa-3cd3e3a07a63"
GROUP = "d1012eb3-9601-416e-a83a-a72aa4c25bb4"


class Failure(Exception):
    """Its arguments are an HTTP status and a message."""


class AdminApi:
    """A server with one application. A test may change its `devices`, `groups` and `webhooks`."""

    def __init__(self):
        self.devices, self.groups, self.webhooks = {}, {}, {}
        #: Called before and after a webhook is saved. They may raise Failure.
        self.before_write = self.after_write = lambda: None
        self.writes = 0
        #: How many of the next requests get the status 429.
        self.rate_limited = 0

    @contextmanager
    def serving(self, tls=None):
        with make_server("127.0.0.1", 0, Request.application(self._respond), ssl_context=tls) as server:
            self.url = f"{'https' if tls else 'http'}://127.0.0.1:{server.port}"
            threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
            try:
                yield self
            finally:
                server.shutdown()

    def _respond(self, request):
        try:
            if self.rate_limited:
                self.rate_limited -= 1
                raise Failure(429, "rate limit exceeded")
            fields = request.args.to_dict() if request.method == "GET" else request.json
            status, body = (
                200,
                self.answer(request.headers.get(self.key_header), request.method, request.path, fields),
            )
        except Failure as failure:
            status, body = failure.args[0], {"message": failure.args[1], "details": []}
        return Response(json.dumps(body), status, {"Retry-After": "0"}, mimetype="application/json")

    def _save(self, webhook_id, webhook):
        self.before_write()
        self.webhooks[webhook_id] = webhook
        self.writes += 1
        self.after_write()
        return {}


class ChirpStackApi(AdminApi):
    kind, key_header = "chirpstack", "Grpc-Metadata-Authorization"
    application = "b0704f3b-cf15-4e22-8541-c024ac4e8d8c"
    group_id = GROUP
    #: A tenant's key may not list the tenants.
    has_tenant_key = False

    def add_device(self, dev_eui, name, tags=None):
        profile = {"deviceProfileId": PROFILE, "deviceProfileName": "simulated"}
        self.devices[dev_eui] = {"devEui": dev_eui, "name": name, "tags": tags or {}, **profile}

    def add_group(self, name):
        self.groups[GROUP] = {"id": GROUP, "name": name, "region": "EU868", "groupType": "CLASS_C"}

    def add_webhook(self, url, token):
        self.webhooks[None] = {"eventEndpointUrl": url, "headers": {"Authorization": f"Bearer {token}"}}

    def posts(self):
        """Return the URL and the token of each webhook."""
        return [(hook["eventEndpointUrl"], _token(hook)) for hook in self.webhooks.values()]

    def answer(self, authorization, method, path, fields):
        if authorization != f"Bearer {KEY}":
            raise Failure(401, "InvalidToken" if authorization else "no authorization provided")
        if self.has_tenant_key and path == "/api/tenants":
            raise Failure(401, "")
        application = {"id": self.application, "name": "Plant sensors"}
        lists = {
            "/api/tenants": [{"id": TENANT, "name": "ChirpStack"}],
            "/api/applications": [application],
            "/api/devices": list(self.devices.values()),
            "/api/multicast-groups": list(self.groups.values()),
        }
        if path in lists:
            start, limit = int(fields.get("offset", 0)), int(fields.get("limit", 0))
            return {"totalCount": len(lists[path]), "result": lists[path][start : start + limit]}
        if path == f"/api/applications/{self.application}":
            return {"application": application}
        if path == f"/api/device-profiles/{PROFILE}":
            return {"deviceProfile": {"id": PROFILE, "name": "simulated", "tags": {}}}
        if path == f"/api/applications/{self.application}/integrations/http":
            if method == "POST" and self.webhooks:
                raise Failure(500, "duplicate key value violates unique constraint")
            if method == "POST" or (method == "PUT" and self.webhooks):
                return self._save(None, fields["integration"])
            if self.webhooks:
                return {"integration": self.webhooks[None]}
        raise Failure(404, "Object does not exist")

    @contextmanager
    def serving_grpc(self):
        """Serve the same application over gRPC alone."""
        http = f"/api/applications/{self.application}/integrations/http"
        methods = {
            "ApplicationService/Get": ("GetApplication", "GET", "/api/applications/{id}"),
            "ApplicationService/GetHttpIntegration": ("GetHttpIntegration", "GET", http),
            "ApplicationService/CreateHttpIntegration": ("CreateHttpIntegration", "POST", http),
            "DeviceService/List": ("ListDevices", "GET", "/api/devices"),
            "DeviceProfileService/Get": ("GetDeviceProfile", "GET", "/api/device-profiles/{id}"),
            "MulticastGroupService/List": ("ListMulticastGroups", "GET", "/api/multicast-groups"),
        }

        def handler(name, method, path):
            def serve(request, context):
                key = dict(context.invocation_metadata()).get("authorization")
                fields = MessageToDict(getattr(api, f"{name}Request").FromString(request))
                try:
                    reply = self.answer(key, method, path.format_map(fields), fields)
                except Failure as failure:
                    status = {401: "UNAUTHENTICATED", 404: "NOT_FOUND"}[failure.args[0]]
                    context.abort(grpc.StatusCode[status], failure.args[1])
                return ParseDict(reply, getattr(api, f"{name}Response", Empty)()).SerializeToString()

            return grpc.unary_unary_rpc_method_handler(serve)

        server = grpc.server(ThreadPoolExecutor(1))
        for full_name, details in methods.items():
            service, name = full_name.split("/")
            handlers = grpc.method_handlers_generic_handler(f"api.{service}", {name: handler(*details)})
            server.add_generic_rpc_handlers([handlers])
        self.url = f"http://127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}"
        server.start()
        try:
            yield self
        finally:
            server.stop(None).wait()


class ThingsStackApi(AdminApi):
    kind, key_header = "ttn", "Authorization"
    application = "plant-sensors"
    group_id = "plant-sensors.lamps"
    rights = ("DEVICES_READ", "SETTINGS_BASIC", "TRAFFIC_READ", "TRAFFIC_DOWN_WRITE")

    def add_device(self, dev_eui, name, tags=None, device_id=None):
        device_id = device_id or f"eui-{dev_eui}"
        ids = {"device_id": device_id, "application_ids": {"application_id": self.application}}
        ids |= {"dev_eui": dev_eui.upper(), "join_eui": "0200000000000000"} if dev_eui else {}
        self.devices[device_id] = {"ids": ids, "name": name, "version_ids": {}}
        self.devices[device_id] |= {"attributes": tags} if tags else {}

    def add_group(self, name):
        self.add_device(None, name, device_id="lamps")
        self.groups["lamps"] = name

    def add_webhook(self, url, token):
        fields = {"base_url": url, "format": "json", "headers": {"Authorization": f"Bearer {token}"}}
        self.webhooks["fieldcodec"] = {"ids": {"webhook_id": "fieldcodec"}, "uplink_message": {}, **fields}

    def posts(self):
        """Return the URL and the token of each webhook."""
        return [(hook["base_url"], _token(hook)) for hook in self.webhooks.values()]

    def answer(self, authorization, method, path, fields):
        if not path.startswith("/api/v3/"):
            raise Failure(404, "error:pkg/webhandlers:route_not_found")
        if authorization != f"Bearer {KEY}":
            raise Failure(400, "error:pkg/auth:token (invalid token)")
        if path == f"/api/v3/applications/{self.application}/rights":
            return {"rights": [f"RIGHT_APPLICATION_{right}" for right in self.rights]}
        if path == "/api/v3/auth_info":
            return {"api_key": {"entity_ids": {"application_ids": {"application_id": self.application}}}}
        if path.endswith("/rights"):
            return {}
        if path == f"/api/v3/applications/{self.application}/devices":
            end = int(fields["page"]) * int(fields["limit"])
            page = list(self.devices.values())[end - int(fields["limit"]) : end]
            return {"end_devices": page} if page else {}
        if found := re.fullmatch(f"/api/v3/ns/applications/{self.application}/devices/(.+)", path):
            return {"multicast": True} if found[1] in self.groups else {}
        if path.startswith(f"/api/v3/as/webhooks/{self.application}"):
            if method == "GET":
                return {"webhooks": list(self.webhooks.values())} if self.webhooks else {}
            webhook = {
                key: {} if value == {"path": ""} else value for key, value in fields["webhook"].items()
            }
            return self._save(webhook["ids"]["webhook_id"], webhook)
        raise Failure(404, "error:pkg/webhandlers:route_not_found")


def _token(webhook):
    return webhook["headers"]["Authorization"].removeprefix("Bearer ")
