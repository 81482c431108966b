"""A private PgBouncer for tests."""

import os
import subprocess
from contextlib import contextmanager

import sqlalchemy as sa

from tests.support.ports import free_port, is_listening
from tests.support.programs import find_program
from tests.support.waiting import until


@contextmanager
def pgbouncer(folder, url, **settings):
    """Yield a URL that leads to the database at `url` through a pooler with these settings."""
    address, port = sa.make_url(url), free_port()
    own = {"listen_addr": "127.0.0.1", "listen_port": port, "unix_socket_dir": "", "auth_type": "any"}
    if os.geteuid() == 0:  # It refuses to run as root.
        own["user"] = "nobody"
    lines = [f"{key} = {value}" for key, value in (own | settings).items()]
    target = f"* = host={address.host} port={address.port} user={address.username}"
    (file := folder / "pgbouncer.ini").write_text(
        "\n".join(["[databases]", target, "[pgbouncer]", *lines, ""])
    )
    with subprocess.Popen([find_program("pgbouncer"), file]) as pooler:
        try:
            until(lambda: pooler.poll() is not None or is_listening(port), what="PgBouncer to listen")
            assert pooler.poll() is None
            yield address.set(port=port).render_as_string()
        finally:
            pooler.kill()
