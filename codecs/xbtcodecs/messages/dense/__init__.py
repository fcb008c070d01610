"""`dense`: every sample of a drop in one message. Version 1 is frozen: see docs/reference/dense.md.

`fitting` meets a budget, `message` lays out the whole, and the rest are its parts. A decoder must give the
same result on every machine, so all that it computes is an integer. Only the searches use floating point.
"""
