"""Running the service: a supervisor process that holds the port, and workers that answer HTTP on it."""

from server.web.inputs import MAX_CONNECTIONS
from server.web.serving.listener import claim_address
from server.web.serving.startup import check_workers, serve
from server.web.serving.tls import check_tls

__all__ = ["MAX_CONNECTIONS", "check_tls", "check_workers", "claim_address", "serve"]
