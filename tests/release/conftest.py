import shutil

import pytest

from tests.release.pinned import STORED


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The current folder, with a copy of the stored files."""
    for name in ("certificates", "specs", "studies", "inputs"):
        shutil.copytree(STORED / name, tmp_path / name)
    monkeypatch.chdir(tmp_path)
    return tmp_path
