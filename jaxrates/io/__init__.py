"""Files, tables and downloads to market objects.

One reader serves every kind of file: `source` fetches bytes, `sheets` makes a grid of text cells, `table` finds the
data in it, and `dates` and `numbers` read the cells. `yields` and `portfolios` add what the columns mean.
"""
