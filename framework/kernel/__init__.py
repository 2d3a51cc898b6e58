"""All compiled code. It allocates nothing and releases the GIL; tests/oracle.py is its plain-Python twin.

numba renews a cached function only when its own file changes. After editing an inlined one, delete __pycache__ here.
"""
