from agentmesh_mcp.policy.audit.record import Record


class Observer:
    """Told of every call. It must not block or raise."""

    def admitted(self, record: Record) -> None:
        """The call is within its limits, and its handler is about to run."""

    def finished(self, record: Record) -> None:
        """The call has its outcome and its audit row, whether or not it was admitted."""

    def close(self) -> None:
        """Send what is still buffered. This alone may block."""
