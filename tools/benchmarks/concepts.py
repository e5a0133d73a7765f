"""Top-1 accuracy of concept_lookup on real mentions, through a real MCP client."""

import argparse
import asyncio
import statistics
from pathlib import Path

from installation import Installation, installation, read_jsonl, timed_call


async def measure(mesh: Installation, ontology: Path, mentions: Path) -> None:
    loaded, load_s = mesh.timed("ontology", "add", str(ontology))
    hits, latencies = [], []
    async with mesh.client() as client:

        async def best(text: str) -> tuple[str | None, float]:
            found, elapsed_ms = await timed_call(client, "concept_lookup", {"text": text, "top_k": 1})
            return next((concept["curie"] for concept in found["concepts"]), None), elapsed_ms

        for mention in read_jsonl(mentions):
            # The right answers may be given by ids that the ontology has since merged into others.
            right = {(await best(curie))[0] or curie for curie in mention["ids"]}
            curie, elapsed_ms = await best(mention["text"])
            hits.append(curie in right)
            latencies.append(elapsed_ms)
    print(f"{loaded['name']} {loaded.get('version', '')}: {loaded['concepts']:,} concepts, loaded in {load_s:.1f} s")
    print(f"{len(hits)} mentions: top-1 {statistics.mean(hits):.3f}, p50 {statistics.median(latencies):.1f} ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ontology", type=Path, help="an OBO file")
    parser.add_argument("mentions", type=Path, help="JSONL rows with `text` and the right `ids`")
    arguments = parser.parse_args()
    with installation() as mesh:
        asyncio.run(measure(mesh, arguments.ontology, arguments.mentions))


if __name__ == "__main__":
    main()
