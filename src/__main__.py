"""`python -m drolang` is `dro`."""

from .cli import main

main()
