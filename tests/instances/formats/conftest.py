import pytest

import bnp


@pytest.fixture
def read_sheet(tmp_path, monkeypatch):
    """Reads the text of an order sheet with that of a fleet file, in a folder that also has the `files`."""
    monkeypatch.chdir(tmp_path)

    def from_content(content, fleet=None, files=(), **settings):
        for name, text in {"orders.csv": content, "fleet.toml": fleet or "", **dict(files)}.items():
            (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return bnp.read("orders.csv", fleet=fleet and "fleet.toml", **settings)

    return from_content
