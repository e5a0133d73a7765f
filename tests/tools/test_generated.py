import generated


def test_the_check_fails_on_a_changed_a_missing_or_a_stray_file_and_generating_mends_each(tmp_path):
    generated.main(tmp_path, check=False)
    assert generated.main(tmp_path, check=True) == 0
    (tmp_path / "mcp_tool.json").write_text("{}")
    (tmp_path / "docs/reference/tools.md").unlink()
    (tmp_path / "schemas/old.json").write_text("{}")
    assert generated.main(tmp_path, check=True) == 1
    assert {path.name for path in generated.differences(tmp_path)} == {"mcp_tool.json", "tools.md", "old.json"}
    generated.main(tmp_path, check=False)
    assert generated.differences(tmp_path) == {}
