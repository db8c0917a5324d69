"""The driver: the barrier, evaluation, exchange and the stop rules."""
