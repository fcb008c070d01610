"""One module a command, which `cli/main.py` lists.

Every module here is imported for `--help`, so each imports numpy, pydantic and the rest of xbtlink only
inside its function. The first line of that function's docstring is the command's summary, and must fit on
one line of an 80-column terminal. Its examples are in `cli/examples.py`.
"""
