"""All compiled code. It allocates nothing and releases the GIL; tests/oracle.py is its plain-Python twin."""
