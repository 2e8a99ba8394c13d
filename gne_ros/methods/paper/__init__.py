"""The two algorithms of the paper, Tseng's variant, and the steps that its theorem allows."""
