"""The run folder: its format, its config as JSON, and where it may be written."""
