import pytest
from output_samples import ARRAY_YAML


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder with array.yaml, and a cache of its own for journals."""
    work = tmp_path / "work"
    work.mkdir()
    (work / "array.yaml").write_text(ARRAY_YAML)
    monkeypatch.chdir(work)
    monkeypatch.setattr("arraydoa.pipeline.batch.journal._cache_folder", lambda: tmp_path / "cache")
    return work
