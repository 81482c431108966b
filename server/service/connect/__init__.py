"""Connecting an application of a network server: its webhook, its devices, and the table for downlinks.

Open the application, make a plan, show it, and apply it. Only `apply_plan` changes anything.
"""

from server.service.connect.plan import Plan, apply_plan, make_plan, server_table
from server.service.connect.request import ConnectRequest, open_application

__all__ = ["ConnectRequest", "Plan", "apply_plan", "make_plan", "open_application", "server_table"]
