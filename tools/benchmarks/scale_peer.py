"""LanceDB's hybrid search on the same texts and vectors. It runs in an environment of its own.

For each JSON line on stdin, it prints the milliseconds with exact vectors, and with its vector index.
"""

import json
import os
import sys
import time
from pathlib import Path

os.environ["LANCEDB_LOG"] = os.environ["LANCE_LOG"] = "error"

import lancedb
import numpy as np
import pyarrow

work = Path(sys.argv[1])
vectors = np.load(work / "vectors.npy")
with (work / "corpus.jsonl").open(encoding="utf-8") as file:
    texts = [json.loads(line)["text"] for line in file]
column = pyarrow.FixedSizeListArray.from_arrays(vectors.ravel(), vectors.shape[1])
table = lancedb.connect(work / "lance").create_table(
    "t", pyarrow.table({"text": texts, "vector": column}), mode="overwrite"
)
table.create_fts_index("text")
table.create_index(index_type="IVF_SQ", metric="cosine")
print(lancedb.__version__, flush=True)

for line in sys.stdin:
    text, vector = json.loads(line)
    times = []
    for exact in (True, False):
        started = time.perf_counter()
        search = table.search(query_type="hybrid").vector(vector).text(text).distance_type("cosine")
        (search.bypass_vector_index() if exact else search).select(["text"]).limit(24).to_arrow()
        times.append((time.perf_counter() - started) * 1000)
    print(json.dumps(times), flush=True)
