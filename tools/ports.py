"""Ports for servers that cannot be asked to choose their own."""

import socket


def free_port() -> int:
    """A loopback port that a server can bind, and that the system gives to nobody else for the next minute.

    A port that was only opened and closed could go to another process first. This one is left in TIME_WAIT.
    """
    with socket.create_server(("127.0.0.1", 0)) as listener, socket.create_connection(listener.getsockname()):
        listener.accept()[0].close()
        return int(listener.getsockname()[1])
