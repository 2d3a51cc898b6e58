"""All compiled code. It allocates nothing and releases the GIL; the tests hold its plain-Python twin.

Its cache is keyed on the source of this whole folder, so it may take nothing but type names from outside it.
"""
