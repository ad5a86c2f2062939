"""Tables that users bring, from CSV and Excel files."""
