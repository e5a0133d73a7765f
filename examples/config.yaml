# Settings for a server behind a reverse proxy. Whatever is left out keeps its default.
api:
  port: ${PORT:-8080}
  cors_origins: [https://app.example.com]
  public_url: https://mesh.example.com
security:
  trusted_proxies: [127.0.0.1]
quotas:
  rate_limits:
    READER: {requests_per_minute: 120}
audit:
  redact_queries: true
  log_path: audit.jsonl
