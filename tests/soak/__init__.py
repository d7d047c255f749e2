"""Kills the daemon, the broker and PostgreSQL under load, and checks that nothing is lost."""
