"""Sharing a sweep, which is many separate tasks, among processes or on a cluster."""
