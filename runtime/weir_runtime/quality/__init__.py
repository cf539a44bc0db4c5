"""Steps that judge tables and write none."""
