"""What the papers promise: their bounds, their figures and their claims."""
