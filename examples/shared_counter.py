"""Four workers count into one entry over plain HTTP, and a reader who has only its address sees the total.

agentmesh serve --http &
python examples/shared_counter.py http://127.0.0.1:8080
"""

import json
import secrets
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import Any
from urllib.request import Request, urlopen

URL = sys.argv[1]
SECRET = f"crawl:{secrets.token_hex(16)}"


def send(method: str, path: str, **body: object) -> Any:
    data = json.dumps(body).encode() if body else None
    with urlopen(Request(URL + path, data, {"Content-Type": "application/json"}, method=method)) as response:
        return json.load(response)


address = send("PUT", "/v", key=SECRET, val={"pages": 0}, ttl=600)["hash"]
with ThreadPoolExecutor(4) as workers:
    list(workers.map(lambda _: send("PATCH", "/v", key=SECRET, op="incr", field="pages"), range(40)))
print(send("GET", f"/v/{address}")["val"])
send("DELETE", "/v", key=SECRET)
