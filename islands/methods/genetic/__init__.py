"""The genetic algorithm and PBIL, with the Gray code that both use."""
