import pytest

from server.base.errors import Invalid
from server.config import load_config


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", **flags):
        path = tmp_path / "fieldcodec.toml"
        path.write_bytes(text.encode(encoding))
        return load_config(path, **flags)

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_a_file_can_have_any_common_encoding(load, tmp_path, encoding):
    config = load('port = 9000\r\ndata = "Prüffeld"\r\n', encoding)
    assert (config.host, config.port, config.data) == ("127.0.0.1", 9000, tmp_path / "Prüffeld")


def test_variables_are_values_and_never_syntax(load, monkeypatch):
    monkeypatch.setenv("PORT", "9001")
    monkeypatch.setenv("SECRET", 'a"\nport = 1')
    config = load('port = "${PORT}"\ndatabase = "x${SECRET}"')
    assert (config.port, config.database_url) == (9001, 'xa"\nport = 1')
    assert "port = 1" not in repr(config)


def test_flags_override_the_file(load, tmp_path):
    config = load('database = "sqlite:///other.db"', data=tmp_path)
    assert config.database_url == f"sqlite:///{tmp_path / 'fieldcodec.db'}"


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("prot = 1", "prot: is not a known key"),
        ("port = 70000", "port: must be less than or equal to 65535"),
        ('host = "${FIELDCODEC_UNSET}"', "host: the environment variable FIELDCODEC_UNSET is not set"),
        ("\nport = ", "line 2|end of document"),
        ('\n\nhost = "ü"', "line 3 is not valid Unicode"),
    ],
)
def test_an_invalid_file_is_refused_with_the_reason(load, text, fault):
    with pytest.raises(Invalid, match=rf"fieldcodec\.toml: .*({fault})"):
        load(text, "cp1252")
