"""From the true state to what each vehicle is told."""
