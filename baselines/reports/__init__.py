"""From results to JSON, tables and plots."""
