"""The doors: MCP over stdio, Streamable HTTP and SSE, and REST. Each hands its calls to the pipeline."""
