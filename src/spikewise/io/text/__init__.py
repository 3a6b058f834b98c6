"""Text and spreadsheets: bytes, then cells, then a table with named columns."""
