"""What every layer needs and is no part of the model: errors, limits, tables and compiling."""
