"""Manufactured problems: functions drawn from a seed, whose answers are known by construction."""
