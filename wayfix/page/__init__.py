"""The operator's live page, and /metrics."""
