"""An S3-compatible store on loopback: moto's server."""

import secrets
import threading
from contextlib import contextmanager

import httpx2


@contextmanager
def running_s3():
    from moto.moto_server.werkzeug_app import create_backend_app
    from werkzeug.serving import make_server

    server = make_server("127.0.0.1", 0, create_backend_app("s3"), threaded=True)
    thread = threading.Thread(target=server.serve_forever, args=(0.01,))
    thread.start()
    endpoint = f"http://127.0.0.1:{server.port}"

    def new_bucket():
        name = f"test-{secrets.token_hex(4)}"
        httpx2.put(f"{endpoint}/{name}", timeout=120, trust_env=False, verify=False).raise_for_status()
        return {"url": f"s3://{name}/mesh", "endpoint": endpoint, "access_key_id": "id", "secret_access_key": "secret"}

    try:
        yield new_bucket
    finally:
        server.shutdown()
        thread.join()
