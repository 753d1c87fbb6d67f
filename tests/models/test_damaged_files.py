"""A market file or a config gives a result or a LobgymError, whatever a cell holds."""

import json

import pytest

import lobgym
from lobgym import LobgymError
from lobgym.files import read_toml


@pytest.mark.parametrize("cell", ["9" * 5000, "[" * 5000], ids=["digits", "brackets"])
def test_a_cell_beyond_pythons_parsers_is_refused(tmp_path, cell):
    (tmp_path / "m.json").write_text(f'{{"format_version": {cell}}}')
    (tmp_path / "c.toml").write_text(f"steps = {cell}")
    with pytest.raises(LobgymError, match="market file"):
        lobgym.load_market(tmp_path / "m.json")
    with pytest.raises(LobgymError, match="not valid TOML"):
        read_toml(tmp_path / "c.toml", "config")


def test_a_fit_whose_data_has_a_name_that_is_not_utf_8_is_saved(tmp_path):
    provenance = {"data": b"b\xf6rse.csv".decode(errors="surrogateescape")}
    lobgym.load_market("zi-tsla").replace(provenance=provenance).save(tmp_path / "m.json")
    assert json.loads((tmp_path / "m.json").read_text())["provenance"] == provenance
    assert lobgym.load_market(tmp_path / "m.json").provenance == provenance
