"""Tables from files, and saved fits."""
