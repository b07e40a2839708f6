"""Readings in tables: CSV files, workbooks and Parquet."""
