"""Rules that decide whether two events' attributes describe one person."""
