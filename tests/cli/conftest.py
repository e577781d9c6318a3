from types import SimpleNamespace

import pytest

import pp_bgm as bgm
from pp_bgm.cli import main


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs the command in an empty folder. A multinet among the words is saved as case.json."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        for word in words:
            if not isinstance(word, str):
                bgm.to_json(word, "case.json")
        capsys.readouterr()
        code = main([word if isinstance(word, str) else "case.json" for word in words])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=code, out=out, err=err)

    return run
