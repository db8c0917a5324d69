"""An external program as the objective: its inputs, its outputs and its folders."""
