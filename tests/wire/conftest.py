import json

import pytest

from pitwcc.wire.unknown_ids import Patience
from tests.support.registry import Registry
from tests.support.sample_avro import FORMATS, codec_for, id_prefix, single_object_prefix


@pytest.fixture(autouse=True)
def _no_pauses(monkeypatch):
    monkeypatch.setattr(Patience, "PAUSES", (0,) * len(Patience.PAUSES))


@pytest.fixture
def registry():
    with Registry() as running:
        yield running


@pytest.fixture(params=FORMATS)
def wire_format(request):
    return request.param


@pytest.fixture
def codec(wire_format, registry):
    return codec_for(wire_format, registry)


@pytest.fixture
def knowing(wire_format, registry, tmp_path):
    """Makes a writer schema known in the format's own way. Gives a codec and the value's prefix."""

    def make(writer):
        if wire_format == "confluent":
            return codec_for(wire_format, registry), id_prefix(registry.add("theirs", writer))
        path = tmp_path / "theirs.avsc"
        path.write_text(json.dumps(writer))
        if wire_format == "bare":
            return codec_for(wire_format, writer_schema=path), b""
        return codec_for(wire_format, schema_folder=tmp_path), single_object_prefix(writer)

    return make
