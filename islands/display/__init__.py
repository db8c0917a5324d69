"""Progress bars, tables and charts."""
