"""The block of memory that holds a run: laying it out, reading it, and filling it again."""
