"""The process that an agent runs in: its Ray actor and its socket."""
