"""Layer 3: internal URLs and hosts, paths and IP addresses."""
