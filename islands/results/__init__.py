"""The result and report types that users get."""
