"""Prints agentmesh_mcp/redaction/words/written.txt: words that programmers write and the name model does not know."""

import argparse
import re
import textwrap
from collections import defaultdict
from pathlib import Path

from agentmesh_mcp.models.files import locate
from agentmesh_mcp.models.recognizer import Recognizer
from agentmesh_mcp.redaction.redactor import name_model
from agentmesh_mcp.redaction.vocabulary import Vocabulary
from agentmesh_mcp.settings.sections import Models

_IN_PROSE = re.compile(r"(?<=[a-z,] )[A-Za-z][a-z]{2,19}(?=[,.]?\s)")
_SUFFIXES = (".py", ".md", ".rst", ".js", ".h", ".pod", ".pm")
_FEWEST_PACKAGES = 3


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+", help="folders of packages, such as site-packages")
    packages: dict[str, set[Path]] = defaultdict(set)
    for package in (each for folder in parser.parse_args().folders for each in folder.iterdir()):
        for file in (package, *package.rglob("*")):
            if file.suffix in _SUFFIXES and file.is_file() and not {"test", "tests", "lang"} & set(file.parts):
                for word in set(_IN_PROSE.findall(file.read_text(encoding="utf-8", errors="replace"))):
                    packages[word].add(package)
    vocabulary = Vocabulary(Recognizer(locate(name_model(Models().recognizer), Path.cwd())).words, written=frozenset())
    words = [
        word
        for word, seen in packages.items()
        # A word that is often given a capital in the middle of a sentence may be a name.
        if word.islower() and len(seen) >= max(_FEWEST_PACKAGES, 2 * len(packages.get(word.title(), ())))
        if not vocabulary.is_ordinary(word) and not vocabulary.is_proper(word) and re.search("[aeiouy]", word)
    ]
    print("# Made by tools/benchmarks/redaction_words.py from the comments and manuals of open-source packages.")
    print(textwrap.fill(" ".join(sorted(words)), 120))


if __name__ == "__main__":
    main()
