"""Random jobs, and a judge that knows only the docs. docs/maintaining.md says how to run them."""
