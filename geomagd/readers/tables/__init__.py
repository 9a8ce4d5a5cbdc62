"""People's own tables: text and workbooks with named columns."""
