import json
import re

import console
import pytest
from console import SOURCE, STATIC, differences


def test_a_changed_missing_or_extra_file_is_drift(tmp_path):
    for folder, contents in (
        ("new", {"same": "a", "changed": "b", "missing": ""}),
        ("old", {"same": "a", "changed": "c", "extra": ""}),
    ):
        (tmp_path / folder / "assets").mkdir(parents=True)
        for name, text in contents.items():
            (tmp_path / folder / "assets" / name).write_text(text)
    assert differences(tmp_path / "new", tmp_path / "old") == ["assets/changed", "assets/extra", "assets/missing"]


def test_every_bundled_library_has_its_notice():
    noticed = set(re.findall(r"^## (\S+)", (STATIC / "licenses.txt").read_text(encoding="utf-8"), re.MULTILINE))
    assert noticed >= {"tailwindcss", *json.loads((SOURCE / "package.json").read_bytes())["dependencies"]}


def test_the_lock_file_pins_hashes_and_names_no_registry():
    packages = json.loads((SOURCE / "package-lock.json").read_bytes())["packages"]
    assert [name for name, package in packages.items() if "resolved" in package] == []
    assert all("integrity" in package for name, package in packages.items() if name and not package.get("inBundle"))


def test_a_missing_browser_is_explained(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv(console.BROWSER_SETTING, raising=False)
    with pytest.raises(SystemExit, match="apt install chromium"):
        console.install_chromium()
