"""Builders and independent calculations that tests share."""
