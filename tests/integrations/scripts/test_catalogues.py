import pytest

from codec.base import CodecError
from integrations.scripts.catalogues import open_catalogue
from integrations.scripts.catalogues.catalogue import Unreadable


def test_a_script_path_outside_the_catalogue_is_rejected(tmp_path):
    vendor, script = tmp_path / "catalogue/vendor/acme", tmp_path / "meter.js"
    vendor.mkdir(parents=True)
    (vendor / "meter.yaml").write_text("firmwareVersions: [{profiles: {EU863-870: {codec: codec}}}]")
    (vendor / "codec.yaml").write_text(f"uplinkDecoder: {{fileName: '{script}', examples: [{{}}]}}")
    catalogue, fault = (
        open_catalogue(tmp_path / "catalogue"),
        f"{script.as_posix()}: it lies outside the catalogue",
    )

    with pytest.raises(CodecError) as caught:
        catalogue.named("acme.meter")
    assert (str(caught.value), list(catalogue.examples())) == (fault, [Unreadable(fault)])
