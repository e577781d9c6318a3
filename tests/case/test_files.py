import os

import pytest

from pp_bgm.case.errors import InputError
from pp_bgm.case.files import read_document, write_document, write_whole


@pytest.mark.parametrize(("fault", "raised"), [(KeyboardInterrupt, KeyboardInterrupt), (OSError, InputError)])
def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch, fault, raised):
    def fail(_):
        raise fault

    write_whole(tmp_path / "a.txt", "old €")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(raised):
        write_whole(tmp_path / "a.txt", b"new")
    assert [path.read_text("utf-8") for path in tmp_path.iterdir()] == ["old €"]


@pytest.mark.parametrize("name", ["missing/a.txt", "."])
def test_an_unwritable_path_is_named(tmp_path, name):
    with pytest.raises(InputError, match="cannot be written"):
        write_whole(tmp_path / name, "text")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_a_document_opens_after_an_editor_saved_it_again(tmp_path, encoding):
    path = tmp_path / "a.json"
    write_document(path, "case", {"name": "Süd"})
    path.write_bytes(path.read_text().replace("\\u00fc", "ü").replace(", ", ",\r\n").encode(encoding))
    assert read_document(path) == {"format": "pp_bgm", "kind": "case", "version": 2, "name": "Süd"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "cannot be read"),
        ("", "cut short"),
        ('{"format": "pp_bgm", "ki', "cut short"),
        ("[1]", "not written by pp_bgm"),
        ('{"format": "pp_bgm"}', "kind and version"),
        ('{"format": "pp_bgm", "kind": "case", "version": 3}', "Upgrade"),
    ],
)
def test_a_bad_document_is_refused_with_its_cause(tmp_path, text, cause):
    if text is not None:
        (tmp_path / "a.json").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_document(tmp_path / "a.json")
