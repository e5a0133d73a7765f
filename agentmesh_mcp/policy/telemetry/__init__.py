"""What operators see of calls: log lines, metrics and spans."""
