"""The audit: evidence that a controller needs only local information."""
