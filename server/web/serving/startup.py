"""The start of `fieldcodec serve`: check the configuration, open the port and run the supervisor."""

import multiprocessing
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from tempfile import TemporaryDirectory

from server.base.errors import Invalid, StoreUnavailable
from server.base.metrics import SHARED_COUNTS
from server.config import Config
from server.service import Service
from server.web.inputs import MAX_CONNECTIONS
from server.web.serving.listener import claim_address, inherited_listener, open_listener
from server.web.serving.supervisor import Supervisor
from server.web.serving.tls import check_tls
from server.web.serving.worker import WorkerSettings


def serve(
    config: Config,
    admin_secret: str | None,
    read_config: Callable[[], Config] | None = None,
    shares_port: bool = False,
) -> None:
    """Serve until SIGTERM or SIGINT. A reload calls `read_config`, which must be picklable."""
    if listener := inherited_listener():
        host, port = listener.address
        config = config.model_copy(update={"host": host, "port": port})
        if read_config:
            read_config = partial(_read_with_address, read_config, host, port)
    else:
        host, port = claim_address(config.host, config.port, shares_port)
        config = config.model_copy(update={"port": port})
    check_tls(config)
    check_workers(config)
    _prepare_store(config, admin_secret)
    _raise_open_file_limit()
    # Listen only after the migrations. On a shared port, the old process gets every connection until then.
    listener = listener or open_listener(host, port, MAX_CONNECTIONS)
    with _shared_metrics() if config.workers > 1 else nullcontext():
        Supervisor(WorkerSettings(config, admin_secret, read_config, listener)).run()


def check_workers(config: Config) -> None:
    """Raise Invalid if this system or this store cannot have the configured number of workers."""
    if config.workers > 1 and sys.platform == "win32":
        raise Invalid("workers: Windows allows only one; start replicas on other ports instead")
    if config.workers > 1 and config.database_url.startswith("sqlite"):
        raise Invalid("workers: more than one need PostgreSQL, since SQLite takes one writer at a time")


def _read_with_address(read_config: Callable[[], Config], host: str, port: int) -> Config:
    """Read the configuration, and replace its address with that of the inherited socket."""
    return read_config().model_copy(update={"host": host, "port": port})


def _prepare_store(config: Config, admin_secret: str | None) -> None:
    """Migrate the store and create the first admin token.

    An error that would stop a worker is raised here first, where the command prints it as a plain message.
    """
    service = Service(config, admin_secret)
    try:
        with suppress(StoreUnavailable):  # The worker logs the outage and writes to the spool.
            if secret := service.tokens.create_first_admin():
                print(f"Admin token (shown only this once): {secret}")
                print("Open the console, sign in with this token, and create your own user.", flush=True)
    finally:
        service.stop()


def _raise_open_file_limit() -> None:
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = 2 * MAX_CONNECTIONS if hard == resource.RLIM_INFINITY else min(2 * MAX_CONNECTIONS, hard)
        if 0 <= soft < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


@contextmanager
def _shared_metrics() -> Iterator[None]:
    """Make the workers keep their metrics in shared files, because a scrape may reach any of them."""
    # prometheus_client reads the variable when it is imported, so a worker needs a new interpreter.
    multiprocessing.set_start_method("spawn", force=True)
    with TemporaryDirectory(prefix="fieldcodec-metrics-") as folder:
        os.environ[SHARED_COUNTS] = folder
        yield
