"""The kernel: a dense simplex method for small stage LPs, and the passes of SDDP, compiled by Numba.

A library's solve of a small LP is nearly all calls and set-up. Here one takes microseconds, and many run without
returning to Python. The kernel only proposes: every answer is checked, and a doubtful one goes to the library.
Only `layout`, `packing` and `loading` are imported to use it; the other files import Numba, and are its source.
"""
