"""Bytes, workbooks, arrays and folders as tables of cells. Nothing here says what a cell means."""
