"""Run records: CSV tables and JSON, written as a run goes and readable however it ends."""
