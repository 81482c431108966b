"""A running service."""

from server.service.assembly import Service

__all__ = ["Service"]
