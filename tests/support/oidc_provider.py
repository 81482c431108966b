"""npm's oidc-provider, an OpenID Connect provider that shares no code with the service."""

import json
import subprocess
from contextlib import contextmanager
from pathlib import Path

from tests.support.ports import is_listening
from tests.support.programs import find_program, missing
from tests.support.waiting import until

FOLDER = Path(__file__).parents[1] / "oidc_provider"
#: It has characters that must be encoded in Basic authentication.
CLIENT_SECRET = "s3cret:with+odd %25 signs"


def oidc_table(port):
    """Return the `[oidc]` table for a provider on this port. To a browser, it is another site than ours."""
    return (
        f'[oidc]\nissuer = "http://localhost:{port}"\n'
        f'client_id = "plant"\nclient_secret = "{CLIENT_SECRET}"\n'
        'groups = {"plant-ops" = "operate", "plant-all" = "read"}\n'
    )


@contextmanager
def oidc_provider(port, redirect_uri, accounts_file):
    """Run the provider. The file has a JSON object with each account's claims."""
    if not (FOLDER / "node_modules/oidc-provider").is_dir():
        missing("oidc-provider, which `make test` puts in tests/oidc_provider,")
    client = {"client_id": "plant", "client_secret": CLIENT_SECRET, "redirect_uris": [redirect_uri]}
    command = [find_program("node"), FOLDER / "provider.js", str(port), json.dumps(client), accounts_file]
    with subprocess.Popen(command) as process:
        try:
            until(lambda: is_listening(port) or process.poll() is not None, 60, "the provider to listen")
            assert process.poll() is None
            yield
        finally:
            process.kill()
