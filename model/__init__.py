"""Roads, the bicycle, and the potentials that both the world's monitor and the control laws use."""
