"""The study file: its schema and the order of its steps."""
