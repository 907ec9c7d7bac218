"""The one reader of tables: CSV and xlsx, as people and spreadsheets save them."""

from voltvar.files.tables.columns import Column, Layout
from voltvar.files.tables.reader import read_table
from voltvar.files.tables.table import Table

__all__ = ["Column", "Layout", "Table", "read_table"]
