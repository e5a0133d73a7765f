# Settings for a server behind a reverse proxy. Whatever is left out keeps its default.
api:
  port: ${PORT:-8080}
  cors_origins: [https://app.example.com]
security:
  allowed_hosts: [mesh.example.com]
quotas:
  rate_limits:
    READER: {requests_per_minute: 120}
audit:
  redact_queries: true
  log_path: audit.jsonl
