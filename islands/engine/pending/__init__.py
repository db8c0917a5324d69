"""Points that leave their islands to be evaluated, from their issue until they are counted."""
