"""The speed of `agentmesh ingest`, from its start to its exit, as a share of the model's own on the same chunks."""

import argparse
import json
import time
from contextlib import closing
from pathlib import Path

from installation import installation
from scale_corpus import encoder, tenant_file

from agentmesh_mcp.knowledge.namespaces import SQL


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="+", help="files or folders to ingest")
    paths = parser.parse_args().paths
    model = encoder()
    with installation() as mesh:
        _, whole_s = mesh.timed("ingest", *paths)
        with closing(tenant_file(Path(mesh.home))) as connection:
            ids = [chunk for (chunk,) in connection.execute("SELECT id FROM chunks")]
            texts = [text for _, text in connection.execute(SQL["texts"], (json.dumps(ids),))]
    started = time.perf_counter()
    model.encode(texts)
    model_s = time.perf_counter() - started
    print(f"{len(texts):,} chunks: ingest {whole_s:.1f} s, the model alone {model_s:.1f} s, {model_s / whole_s:.0%}")


if __name__ == "__main__":
    main()
