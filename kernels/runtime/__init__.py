"""The driver: islands, evaluation, the barrier, migration and history."""
