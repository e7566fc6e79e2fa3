"""Tables in text, workbooks and DataFrames: their cells, layout, columns and numbers."""
