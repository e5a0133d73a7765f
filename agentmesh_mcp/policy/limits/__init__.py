"""Rate, concurrency and daily limits."""
