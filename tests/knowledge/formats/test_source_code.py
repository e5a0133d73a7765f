import pytest

PYTHON = '''\
import os

# Why it exists.
@dataclass
class Cart:
    size = 0

    def add(
        self,
    ):
        def inner(): ...
        return """
def not_code():
"""

LIMIT = 3
'''


def test_code_is_cut_at_its_definitions_with_their_comments_and_indentation(parse):
    assert parse("a.py", PYTHON).sections == [
        ("", "import os"),
        ("Cart", "# Why it exists.\n@dataclass\nclass Cart:\n    size = 0"),
        ("Cart > add", PYTHON[PYTHON.index("    def add") : PYTHON.index("\n\nLIMIT")]),
        ("", "LIMIT = 3"),
    ]


@pytest.mark.parametrize(
    ("name", "code", "headings"),
    [
        ("a.go", "type Cart struct {\n}\nfunc (c *Cart) Add(n int) {\n\tif x {\n\t}\n}", ["Cart", "Add"]),
        ("a.rs", "impl<T> Show for Cart {\n    pub fn add(&self) {\n    }\n}", ["Cart", "Cart > add"]),
        ("a.java", "public class Cart {\n  public List<T> add(int n) {\n  }\n}", ["Cart", "Cart > add"]),
        ("a.c", "static char *name(void)\n{\n\twhile (x) {\n\t}\n}\nint other(void);", ["name", ""]),
        ("a.ts", "export const add = async (n) => {\n};\nif (x) {\n}\nfunction pay() {\n}", ["add", "", "pay"]),
        ("a.rb", "module Shop\n  def empty?\n  end\nend", ["Shop", "Shop > empty"]),
        ("a.sql", "CREATE TABLE IF NOT EXISTS carts (\n  id INT\n);", ["carts"]),
    ],
)
def test_definitions_are_found_in_the_usual_languages_and_no_line_is_lost(parse, name, code, headings):
    sections = parse(name, code).sections
    assert [heading for heading, _ in sections] == headings
    assert "\n".join(text for _, text in sections) == code


def test_a_coding_line_names_the_encoding(parse):
    found = parse("a.py", "# coding: koi8-r\nx = 'да'".encode("koi8-r"))
    assert (found.text, found.warnings) == ("# coding: koi8-r\nx = 'да'", [])
