"""The data of results and reports. `storage` and `display` take these; `results` adds methods."""
