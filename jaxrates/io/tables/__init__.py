"""Bytes to a table, for every kind of file.

`source` fetches the bytes, `sheets` makes a grid of text cells, `table` finds the data in it, and `dates` and `numbers`
read the cells.
"""
