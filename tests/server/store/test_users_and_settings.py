"""The first store with users, stored settings and a closed period opens whole."""

from contextlib import closing

from server.config import Config
from server.service import Service
from tests.support.api import ADMIN, Api
from tests.support.register_lists import meter_table
from tests.support.released import FIXTURES, as_released_in

KEY = "the key of the stored settings in store-0023.db"


def test_it_opens_whole(store_settings, tmp_path):
    (tmp_path / "key").write_text(KEY)
    config = Config(**store_settings, settings_key_file=tmp_path / "key")
    as_released_in(config.database_url, FIXTURES / "store-0023.db")
    service = Service(config, ADMIN)
    with closing(service.store):
        api, operator = Api.in_process(service), Api.in_process(service, None)
        operator.post("/v1/sign-in", {"name": "operator", "password": "correct horse battery"}, status=201)
        assert operator.get("/v1/me")["scopes"] == ["read", "operate"]
        assert [(wall["name"], wall["tag"]) for wall in api.get("/v1/walls")["walls"]] == [
            ("Control room", "site=north")
        ]
        settings = api.get("/v1/settings")
        (output,), (link,) = settings["outputs"], settings["links"]
        assert (output["missing_secrets"], output["error"], link["error"]) == ([], None, None)
        assert service.outputs.opened["erp"].settings.headers["X-Key"].get_secret_value() == "an example"
        assert link["table"]["devices"] == [meter_table()]
        (period,) = api.get("/v1/emissions/periods")["periods"]
        assert (period["name"], period["total"]["recovered_kg"]) == ("Q1", 11.5)
